particles: 3
iterations: 10000
evaluations: 30000
c1: 2.0
c2: 2.0
radius: 1.0
vmax: 0.5
