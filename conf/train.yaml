defaults:
  - common/logging
  - common/dataset
  - _self_
  - dataset: wind
  - model: rmlp
  - optimizer: ekf
  - features: auto
  - arm: null
  - experiment: null
  # What an experiment sets for one particular choice, so that any other choice keeps its own defaults.
  - optional experiment@_global_: ${experiment}/${dataset}
  - optional experiment@model: ${experiment}/${model}
  - optional experiment@optimizer: ${experiment}/${optimizer}
  - optional experiment@features: ${experiment}/${features}
  - search: null

forecast:
  horizon: null
  leads: null
  strategy: direct  # or recursive
  online: false
  coverage: 0.9
  bounds: auto  # or [low, high], or null
  members: null
  refit: true

split:
  test: 0.2
  validation: 0.12
  folds: 1
  months: null
  rows: null

seed: 0
repeats: 1
backend: auto  # or torch, or numba
device: cpu
threads: null
checkpoint_seconds: 10

# An experiment's own columns for gridnn.compare, as paths into metrics.json.
columns: {}

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${hydra.runtime.cwd}/outputs/${now:%Y-%m-%d_%H-%M-%S}_sweep
    subdir: ${varied:${hydra.overrides.task}}
  callbacks:
    sweep:
      _target_: gridnn.runs.sweeps.Sweep
  help:
    header: Train a forecaster, test it, and write the run's folder. Add -m to sweep over comma-separated choices.
