_target_: torch.optim.SGD
lr: 0.01
momentum: 0.9
batch: null  # the rows in each step; null takes all
epochs: 500
loss: null
patience: 50
goal: 0.0
