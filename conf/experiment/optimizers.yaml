# @package _global_
# Six optimizers on five models and seven series, at an equal budget. Each searches its main setting.
defaults:
  - _self_
  - override /dataset: load
  - override /model: mlp
  - override /optimizer: ekf
  - override /features: lags

dataset:
  lead: 1
features:
  calendar: true
optimizer:
  tune:
    particles: 4
    generations: 1
forecast:
  members: 1
split:
  rows: 2500
budget:
  seconds: 1
repeats: 3
report: false

hydra:
  sweeper:
    params:
      dataset: wind,wind_hourly,wind_power,solar,solar_power,load,building_load
      model: mlp,elman,srn,rmlp,gru
      optimizer: ekf,lm,pso,bam_pso,adam,lbfgs
