# @package _global_
# An arm of experiment=anvari2011.
defaults:
  - override /model: fir
  - override /optimizer: least_squares
  - override /features: lags

features:
  lags: 3
  scaling: max
