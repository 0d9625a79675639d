defaults:
  - common/logging
  - common/in_place
  - common/dataset
  - _self_
  - dataset: file

run: null  # a run's folder, its model/, or a fleet's folder
output: null  # a CSV file for the forecasts
model_class: null  # the import path of your own model class, if the run has one

hydra:
  help:
    header: Forecast past the last reading in dataset.path, or without it past the last one learnt.
