_target_: torch.optim.SGD
lr: 0.01
momentum: 0.9
epochs: 500
patience: 50
goal: 0.0
