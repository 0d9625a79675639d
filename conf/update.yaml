defaults:
  - common/logging
  - common/in_place
  - common/dataset
  - _self_
  - dataset: file

run: null  # a run's folder, its model/, or a fleet's folder
output: null  # a CSV file for how the forecasts of the new rows fared
forecast_output: null  # a CSV file for what predict would give after learning
model_class: null  # the import path of your own model class, if the run has one

hydra:
  help:
    header: Learn from the rows of dataset.path that follow the last one learnt.
