# @package _global_
# Anvari et al. (2011): filters and nets on the day x hour image of one year, two random months of which are the test.
defaults:
  - /common/paper
  - _self_
  - override /dataset: solar
  - override /arm: fir2d_7

dataset:
  lead: 1
split:
  rows: 8760
  months: 2

columns:
  maximum error: repeats.test.max_error.mean
  RMSE: repeats.test.rmse.mean
  correlation: repeats.test.correlation.mean
  persistence RMSE: test.persistence_rmse
  weights: weights

hydra:
  sweeper:
    params:
      dataset: solar,wind_hourly
      arm: fir1d_3,fir2d_3,fir2d_5,fir2d_7,net5_lm,net7_lm,net5_gd,net7_gd
