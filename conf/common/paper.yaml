# @package _global_
# What the papers share: one plain network, no validation rows, and no help from physical limits.
forecast:
  members: 1
  bounds: null
  refit: false
split:
  validation: 0.0
