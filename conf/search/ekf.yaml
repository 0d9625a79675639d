# @package _global_
# The net's size and the filter's noise, by Optuna on the validation error. Needs the extra "optuna", and -m.
defaults:
  - override /hydra/sweeper: optuna

hydra:
  sweeper:
    direction: minimize
    n_trials: 20
    n_jobs: 2
    sampler:
      seed: 0
    params:
      model.hidden: range(2, 16)
      optimizer.p0: tag(log, interval(0.01, 10))
      optimizer.q: tag(log, interval(1e-9, 1e-5))
      optimizer.r: tag(log, interval(0.05, 20))
