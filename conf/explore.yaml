defaults:
  - common/logging
  - common/dataset
  - _self_
  - dataset: wind

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}_explore
  help:
    header: Describe and draw a series before any training.
