defaults:
  - common/logging
  - common/in_place
  - _self_

run: null  # a run's folder, its model/, or a fleet's folder
by: month  # or day, week, lead or series
issued: null  # true scores only what the job wrote, and false the forecasts from every origin; null shows both
start: null  # the first day that counts
end: null  # the last day that counts
day: null  # one day, for which the candidates and their weights are shown too
series: null  # one series or total of a fleet
output: null  # a file for the scores: csv, parquet or json

hydra:
  help:
    header: |
      Score the forecasts that update has recorded, beside the baselines and a vendor's column, and draw them.

      Examples, for a model that was trained with hydra.run.dir=feeder:
        gridnn score run=feeder by=month output=months.csv
        gridnn score run=feeder day=2024-05-03

      The main options:
        run=FOLDER          the folder of a run, or of a fleet
        by=month            a row for each day, week, month, lead or series
        issued=true         only the forecasts that the job wrote, each as it was written
        start=DAY end=DAY   only these days, both included
        day=DAY             one day, with the candidates and their weights
        series=NAME         only this series or total of a fleet
        output=FILE         where to write the scores: csv, parquet or json
