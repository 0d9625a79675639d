_target_: gridnn.optim.EKF
p0: 1.0
q: 1.0e-7
r: 0.5
decoupled: null  # or tensor, or neuron
clip: null
shuffle: true
epochs: 3
patience: 10
goal: 0.0
