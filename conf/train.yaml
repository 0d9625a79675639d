defaults:
  - common/logging
  - common/copies
  - common/dataset
  - _self_
  - dataset: wind
  - model: rmlp
  - optimizer: ekf
  - features: auto
  - presets: null  # which a task sets
  - optional presets@optimizer: ${presets}/${optimizer}
  - task: forecast
  - arm: null
  - experiment: null
  # What an experiment sets for one particular choice, so that any other choice keeps its own defaults.
  - optional experiment@_global_: ${experiment}/${dataset}
  - optional experiment@hydra.sweeper.params: ${experiment}/${task}
  - optional experiment@model: ${experiment}/${model}
  - optional experiment@optimizer: ${experiment}/${optimizer}
  - optional experiment@features: ${experiment}/${features}
  - search: null
  - override hydra/launcher: auto

forecast:
  horizon: null  # steps, a duration such as 36h, or tomorrow
  leads: null  # only these steps, such as [1, 24]
  issue_time: null  # a local time such as 10:00
  weather_delay: null  # how long after its time of issue a weather run can be had, such as 6h
  quantiles: null  # such as [0.1, 0.5, 0.9]
  strategy: direct  # or recursive
  online: false  # whether the networks go on learning through the test
  coverage: 0.9  # of the interval from lower to upper
  bounds: auto  # or [low, high]; null turns off the quality control
  method: null  # ensemble or single; null is ensemble for several members, and for optimizer=ekf features=auto
  members: null  # the networks that are averaged; an ensemble has 4 or 8, by the size of the job
  weigh: null  # whether they are combined with simpler forecasts
  grow: null  # whether online learning refits the model when its data have doubled
  refit: null  # whether to train once more with the validation rows; null does, except under a budget

split:
  test: 0.2
  validation: null  # with several members they check each other; a single one takes 15% of what is not tested
  folds: 1  # parts of the test, before each of which the model is fitted again
  months: null  # test on this many random months
  rows: null  # use only this many of the first rows

budget:  # what one network's training may spend, tuning included; it replaces the epochs and the patience
  seconds: null  # of CPU time
  passes: null  # of the model over the training rows

seed: 0
repeats: 1
importance: false  # whether to measure how much each input column matters in the test
backend: auto  # or torch, or numba
device: cpu
threads: null  # networks trained at once; null takes every core, or OMP_NUM_THREADS
checkpoint_seconds: 10
report: null  # whether to draw the report and the curves; null does, except in a fleet

# Further columns for a comparison, as paths into metrics.json: +columns.bias=test.bias
columns: {}

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}
  sweep:
    dir: ${hydra.runtime.cwd}/outputs/${now:%Y-%m-%d_%H-%M-%S}_sweep
    subdir: ${varied:${hydra.overrides.task}}
  callbacks:
    sweep:
      _target_: gridnn.runs.sweeps.Sweep
  help:
    header: |
      Train a model, test it on a fifth of its rows, and write the run's folder.

      Examples:
        gridnn train dataset=load forecast.horizon=24
        gridnn train dataset=file dataset.path=export.csv dataset.target=load forecast.horizon=tomorrow
        gridnn train task=regression dataset=file dataset.path=table.csv dataset.target=y
        gridnn train -m model=mlp,elman optimizer=ekf,lm

      The main options:
        task=NAME                           forecast, regression or simulation
        dataset=NAME                        a built-in series, or file for your own
        dataset.path=FILE                   your readings
        dataset.target=COLUMN               the column to forecast
        dataset.weather=FILE                weather forecasts for the same times
        dataset.timezone=Europe/Berlin      the zone of times that name none
        dataset.country=DE                  whose public holidays count
        forecast.horizon=24                 how far ahead: steps, a duration such as 36h, or tomorrow
        "forecast.quantiles=[0.1,0.5,0.9]"  the quantiles to forecast
        split.test=0                        train on all the rows, for real use
        model=NAME optimizer=NAME           the method; the choices are listed below
        hydra.run.dir=FOLDER                where to write
        -m                                  run every combination of comma-separated values
