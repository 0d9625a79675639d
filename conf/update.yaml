defaults:
  - common/logging
  - common/in_place
  - common/dataset
  - _self_
  - dataset: file

run: null  # a run's folder, its model/, or a fleet's folder
output: null  # a file for the earlier forecasts of the new rows, beside their readings
forecast_output: null  # a file for the next forecast: csv, parquet, json, png or svg; or the address of a database
table: null  # the table to write, if an output is the address of a database
now: null  # the time of issue, such as 2024-05-03T10:00, or clock; with it every step is delivered
scenarios: null  # how many possible paths to add to the forecast, as the columns s1, s2, ...
limit: null  # adds p_above, each step's chance of a reading above this
forecast:
  horizon: null  # other steps within the trained leads: a count, a duration, today or tomorrow
series: null  # one series or total of a fleet, which the outputs are then about
max_age: null  # such as 36h: an older last reading is the problem "stale", and the command fails
keep_record: null  # such as 400d: older forecasts leave the record; null keeps them all
join: true  # whether a series that is new in a fleet's file gets a model
retire: []  # series that leave a fleet for good
workers: null  # processes for a fleet; null takes as many cores as pay off
cluster: null  # the address of a running Ray cluster that shares a fleet's folder
model_class: null  # the import path of your own model class, if the run has one
optimizer_class: null  # and that of your own subclass of the EKF, which then goes on learning

hydra:
  help:
    header: |
      Learn from the rows of dataset.path that follow the last one learnt, and forecast again.

      Examples, for a model that was trained with hydra.run.dir=feeder:
        gridnn update run=feeder dataset.path=today.csv now=clock forecast_output=tomorrow.csv
        gridnn update run=feeder dataset.path=today.csv dataset.weather=weather.csv max_age=36h

      The main options:
        run=FOLDER            the folder of a run, or of a fleet
        dataset.path=FILE     the new readings
        dataset.weather=FILE  the latest weather forecast
        forecast_output=FILE  where to write the next forecast: csv, parquet, json, png or svg
        output=FILE           where to write the earlier forecasts of the new rows, beside their readings
        table=NAME            the table, if the output is the address of a database
        now=TIME              the time of issue, or clock; every step is then delivered, whatever is late
        scenarios=500         add that many possible paths to the next forecast
        forecast.horizon=today  forecast the rest of the local day
        limit=9               add each step's chance of a reading above 9
        max_age=36h           fail if the last reading is older than this
        workers=4             the processes that serve a fleet
