# @package _global_
# An arm of experiment=anvari2011.
defaults:
  - override /model: mlp
  - override /optimizer: lm
  - override /features: template

features:
  taps: 5
  scaling: minmax
model:
  hidden: 8
  skip: false
optimizer:
  epochs: 100
  rule: fixed
  mu: 1.0e-3
repeats: 10
