# @package _global_
# Alanis et al. (2013): three hours of wind to train on and the next three to test, by PSO-EKF, EKF and LM.
defaults:
  - /common/paper
  - _self_
  - override /dataset: wind
  - override /model: rmlp
  - override /optimizer: pso_ekf
  - override /features: lags

dataset:
  lead: 1
optimizer:
  epochs: 200
  shuffle: false
split:
  rows: 360
  test: 0.5
repeats: 20

columns:
  lags: lags
  identification error mean: repeats.train.bias.mean
  identification error deviation: repeats.train.error_std.mean
  its scatter: repeats.train.error_std.deviation
  training MSE: repeats.train.scaled_mse.mean
  training MARE: repeats.train.mare.mean
  error mean: repeats.test.bias.mean
  error deviation: repeats.test.error_std.mean
  RMSE: repeats.test.rmse.mean
  best RMSE: repeats.test.rmse.best
  persistence RMSE: test.persistence_rmse
  MARE: repeats.test.mare.mean

hydra:
  sweeper:
    params:
      optimizer: pso_ekf,ekf,lm
