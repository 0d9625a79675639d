defaults:
  - common/logging
  - common/in_place
  - common/dataset
  - _self_
  - dataset: file

run: null  # a run's folder, its model/, or a fleet's folder
output: null  # a file for the forecast: csv, parquet, json, png or svg; or the address of a database
table: null  # the table to write, if an output is the address of a database
now: null  # the time of issue, such as 2024-05-03T10:00, or clock; with it every step is delivered
scenarios: null  # how many possible paths to add to the forecast, as the columns s1, s2, ...
limit: null  # adds p_above, each step's chance of a reading above this
forecast:
  horizon: null  # other steps within the trained leads: a count, a duration, today or tomorrow
series: null  # one series or total of a fleet, which the outputs are then about
max_age: null  # such as 36h: an older last reading is the problem "stale", and the command fails
workers: null  # processes for a fleet; null takes as many cores as pay off
cluster: null  # the address of a running Ray cluster that shares a fleet's folder
model_class: null  # the import path of your own model class, if the run has one

hydra:
  help:
    header: |
      Forecast past the last reading in dataset.path, or without it past the last one learnt.

      Examples, for a model that was trained with hydra.run.dir=feeder:
        gridnn predict run=feeder output=tomorrow.png
        gridnn predict run=feeder dataset.weather=weather.csv output=tomorrow.csv scenarios=500

      The main options:
        run=FOLDER            the folder of a run, or of a fleet
        dataset.path=FILE     later readings to forecast from, without learning them
        dataset.weather=FILE  the latest weather forecast
        dataset.unit=kW       the unit, for the picture and the total
        output=FILE           where to write the forecast: csv, parquet, json, png or svg
        table=NAME            the table, if the output is the address of a database
        now=TIME              the time of issue, or clock; every step is then delivered, whatever is late
        scenarios=500         add that many possible paths
        forecast.horizon=today  forecast the rest of the local day
        limit=9               add each step's chance of a reading above 9
        max_age=36h           fail if the last reading is older than this
        workers=4             the processes that serve a fleet
