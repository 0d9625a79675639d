# @package _global_
# The targets of each row, from the inputs of that row.
defaults:
  - override /presets: standalone
  - override /dataset: friedman
  - override /model: mlp
  - override /optimizer: lm

task:
  name: regression
  shuffle: true  # whether the rows that are held out are drawn at random; false takes the last ones

dataset:
  test: null  # a file to test on, in place of split.test
