defaults:
  - common/logging
  - common/in_place
  - common/dataset
  - _self_
  - dataset: file

run: null  # a run's folder, or its model/
output: null  # a CSV file for the forecasts
model_class: null  # the import path of your own model class, if the run has one

hydra:
  help:
    header: Learn from the rows of dataset.path that follow the last one learnt.
