_target_: torch.optim.Adam
lr: 0.01
epochs: 500
patience: 50
goal: 0.0
