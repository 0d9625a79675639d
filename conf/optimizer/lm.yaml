_target_: gridnn.optim.LM
mu: 1.0e-3
decrease: 0.1
increase: 10.0
damping: identity  # or diagonal
bayesian: false
precision: single  # of J and J'J, which are summed in float64; or double
epochs: 100
patience: 6
goal: 0.0
