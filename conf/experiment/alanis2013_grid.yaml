# @package _global_
# Alanis et al. (2013): load, wind speed and wind power by an RMLP in parallel mode, with the hour and the day.
defaults:
  - /common/paper
  - _self_
  - override /dataset: load
  - override /model: rmlp
  - override /optimizer: pso_ekf
  - override /features: lags

dataset:
  lead: 1
features:
  calendar: true
optimizer:
  epochs: 300
  goal: 1.0e-4
  shuffle: false
repeats: 2

columns:
  mode: mode
  lags: lags
  training RMSE: repeats.train.rmse.mean
  training MSE: repeats.train.scaled_mse.mean
  test MSE: repeats.test.scaled_mse.mean
  RMSE: repeats.test.rmse.mean
  persistence RMSE: test.persistence_rmse
  weights: weights

hydra:
  sweeper:
    params:
      dataset: load,wind_hourly,wind_power
