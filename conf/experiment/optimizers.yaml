# @package _global_
# Eight optimizers at an equal budget. Each searches its main setting. The task chooses the datasets and the models.
defaults:
  - _self_
  - override /model: mlp
  - override /optimizer: ekf

dataset:
  lead: 1
optimizer:
  tune:
    particles: 4
    generations: 1
forecast:
  members: 1
split:
  rows: 2500
budget:
  seconds: 0.5
repeats: 3
report: false

hydra:
  sweeper:
    params:
      optimizer: ekf,ekf_adaptive,lm,kronecker_lm,pso,bam_pso,adam,lbfgs
