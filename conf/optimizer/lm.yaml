_target_: gridnn.optim.LM
mu: 1.0e-3
decrease: 0.1
increase: 10.0
damping: identity  # or diagonal
bayesian: false
epochs: 100
patience: 6
goal: 0.0
