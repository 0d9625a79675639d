# A long run pays for a network that has no other members to average out its error.
epochs: 200
patience: 20
