# @package _global_
# A dynamic system from its inputs and outputs, tested by a free run.
defaults:
  - override /presets: standalone
  - override /dataset: narendra
  - override /model: rmlp
  - override /optimizer: lm

task:
  name: simulation
  input_lags: 1  # the steps at which the model sees the inputs; 1 is the present alone
  output_lags: 2  # the earlier outputs that an RMLP and the linear ARX see
  warmup: null  # the first rows of a sequence, which are not scored; null is 50, or a tenth of a short sequence

dataset:
  test: null  # a file to test on, in place of split.test
  sequence: null  # the column that tells several records apart
