# The EKF whose R follows its own errors, under a name of its own, so that a sweep can set it beside the plain one.
_target_: gridnn.optim.EKF
p0: 1.0
q: 0.0
r: auto
epochs: 12
loss: null
patience: 10
goal: 0.0
