# LM with the Kronecker curvature at any size, under a name of its own, so that a sweep can set it beside the plain one.
_target_: gridnn.optim.LM
mu: 1.0
curvature: kronecker
batch: null
epochs: 100
loss: null
patience: 6
goal: 0.0
