"""Networks that go on learning, their ensembles, and their training."""
