# @package _global_
# Future work that Welch et al. (2009) name: the three networks in each quarter of a year, an hour ahead.
defaults:
  - /common/paper
  - _self_
  - override /dataset: wind_hourly
  - override /model: mlp
  - override /optimizer: pso
  - override /features: lags

features:
  lags: 3  # as many inputs as in the paper, and so 50 weights
  scaling: max
repeats: 20

columns:
  training RMSE: repeats.train.rmse.mean
  persistence RMSE: test.persistence_rmse
  skill: repeats.test.skill.mean

hydra:
  sweeper:
    params:
      arm: jan_mar,apr_jun,jul_sep,oct_dec
      model: mlp,elman,srn
