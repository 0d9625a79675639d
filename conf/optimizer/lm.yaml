_target_: gridnn.optim.LM
mu: 1.0
rule: nielsen  # or fixed, as in the papers
decrease: null  # 1/3 at best, or under the fixed rule 0.1
increase: null  # 2 at first, or under the fixed rule 10
damping: identity  # or diagonal
bayesian: false
precision: single  # of J and J'J, which are summed in float64; or double
curvature: auto  # by the size of the problem; or full, rows or kronecker
batch: null  # the rows in each step; null takes all under full, 128 under rows and 512 under kronecker
epochs: 100
loss: null
patience: 6
goal: 0.0
