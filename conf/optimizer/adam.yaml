_target_: torch.optim.Adam
lr: 0.01
batch: null  # the rows in each step; null takes all
epochs: 500
loss: null
patience: 50
goal: 0.0
