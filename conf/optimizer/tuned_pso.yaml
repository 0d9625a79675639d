# PSO whose own settings an outer swarm chooses, as in Welch et al. (2009).
_target_: gridnn.optim.PSO
iterations: 100
final_inertia: 0.4
radius: 0.1
vmax: 0.05
loss: null
patience: null
goal: 0.0
tune:
  particles: 4
  generations: 4
  c1: 1.5
  c2: 1.5
  ranges:
    inertia: [0.4, 1.0]
    c1: [0.5, 2.5]
    c2: [0.5, 2.5]
    particles: [10, 40]
