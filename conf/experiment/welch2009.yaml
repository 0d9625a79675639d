# @package _global_
# Welch, Ruffing and Venayagamoorthy (2009): three networks of 50 weights, trained by PSO, 15 minutes ahead.
defaults:
  - /common/paper
  - _self_
  - override /dataset: wind
  - override /model: mlp
  - override /optimizer: pso
  - override /features: current

dataset:
  lead: 15
features:
  scaling: max
repeats: 20

columns:
  worst training MSE: repeats.train.scaled_mse.worst
  mean training MSE: repeats.train.scaled_mse.mean
  best training MSE: repeats.train.scaled_mse.best
  training MARE: repeats.train.mare.mean
  test MARE: repeats.test.mare.mean
  training skill: repeats.train.skill.mean
  test skill: repeats.test.skill.mean
  weights: weights

hydra:
  sweeper:
    params:
      model: mlp,elman,srn
