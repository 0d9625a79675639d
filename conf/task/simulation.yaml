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
  # The first rows of a sequence, which are not scored. Null is 50, or a tenth of a typical training sequence if that
  # is less, but no fewer than the lags.
  warmup: null

dataset:
  test: null  # a file to test on, in place of split.test
  sequence: null  # the column that tells several records apart
