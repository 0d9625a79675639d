# @package _global_
# Future work that Welch et al. (2009) name: the SRN beside the other two networks, from six hours to three days ahead.
defaults:
  - /common/paper
  - _self_
  - override /dataset: wind_hourly
  - override /model: srn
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
      dataset.lead: 6,24,72
      model: mlp,elman,srn
