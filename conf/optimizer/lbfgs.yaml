_target_: torch.optim.LBFGS
lr: 1.0
max_iter: 10  # in each epoch
history_size: 20
line_search_fn: strong_wolfe
epochs: 50
loss: null
patience: 10
goal: 0.0
