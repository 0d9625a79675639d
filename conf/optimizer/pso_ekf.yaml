_target_: gridnn.optim.EKF
decoupled: null
clip: null
blocks: false
shuffle: true
epochs: 3
loss: null
patience: 10
goal: 0.0
tune:
  particles: 4
  generations: 4
  c1: 1.5
  c2: 1.5
  ranges:
    p0: [1.0e-2, 1.0e+2]
    q: [1.0e-10, 1.0e-4]
    r: [1.0e-2, 1.0e+1]
