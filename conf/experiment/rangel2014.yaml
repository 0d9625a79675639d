# @package _global_
# Rangel et al. (2014): two weeks of hourly irradiance to train on, by three swarms at equal evaluations.
defaults:
  - /common/paper
  - _self_
  - override /dataset: solar
  - override /model: rmlp
  - override /optimizer: bam_pso
  - override /features: lags

dataset:
  lead: 1
split:
  rows: 672
  test: 0.5
repeats: 20

columns:
  lags: lags
  worst training MSE: repeats.train.scaled_mse.worst
  mean training MSE: repeats.train.scaled_mse.mean
  best training MSE: repeats.train.scaled_mse.best
  test MSE: repeats.test.scaled_mse.mean
  relative error mean: repeats.test.relative_bias.mean
  relative error deviation: repeats.test.relative_std.mean
  RMSE: repeats.test.rmse.mean
  persistence RMSE: test.persistence_rmse

hydra:
  sweeper:
    params:
      optimizer: bam_pso,alc_pso,pso
