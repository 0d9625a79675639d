particles: 30
iterations: 300
inertia: 0.7492
final_inertia: 0.3746
c1: 0.8107
c2: 2.5
radius: 1.0
vmax: 0.5
