defaults:
  - common/logging
  - common/copies
  - common/dataset
  - _self_
  - dataset: wind

hydra:
  run:
    dir: outputs/${now:%Y-%m-%d_%H-%M-%S_%f}_explore
  help:
    header: |
      Describe and draw a series and its weather before any training.

      Examples:
        gridnn explore dataset=solar_weather
        gridnn explore dataset=file dataset.path=export.csv dataset.target=load dataset.weather=weather.csv

      The main options:
        dataset=NAME                    a built-in series, or file for your own
        dataset.path=FILE               your readings
        dataset.target=COLUMN           the column to forecast
        dataset.weather=FILE            weather, whose columns are set against the target
        dataset.timezone=Europe/Berlin  the zone of times that name none
        hydra.run.dir=FOLDER            where to write explore.html
