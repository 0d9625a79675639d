defaults:
  - common/logging
  - common/in_place
  - common/dataset
  - _self_
  - dataset: file

run: null  # a run's folder, its model/, or a fleet's folder
series: null  # in a fleet, the series or the total that is the net load
battery:  # in the forecast's units: kWh and kW, if that is in kW
  capacity: null
  power: null
  efficiency: 0.9  # of a round trip
  reserve: 0  # the energy that is never used
  discharge_power: null  # if it differs from the power
  wear: 0  # the cost of each unit of energy that is discharged
stored: 0  # the energy in the battery when the first step begins
final: null  # the least energy in it after the last step
tariff: null  # the buying price: a number, a table by hour such as [[0,0.12],[6,0.25]], or a file
sell: null  # the selling price, in any of the same forms; null takes the tariff's column sell, or else 0
tariff_options: {}  # how to read a file of prices, as in +tariff_options.timezone=UTC
peak_price: 0  # for each unit of the greatest import above peak
peak: 0
max_import: null  # the limits of the grid connection, as powers
max_export: null  # a surplus beyond it is curtailed
curtail: false  # whether a surplus is also curtailed when selling it would cost money
grid_charging: true  # whether the battery may charge from the grid
battery_export: true  # whether it may discharge into the grid
scenarios: 20
table: null  # the table to write, if output is the address of a database
now: null  # the time of issue, from which the horizon counts: a time, or clock
forecast:
  horizon: null  # other steps within the trained leads: a count, a duration, today or tomorrow
output: null  # a file for the schedule: csv, parquet, json, png or svg
max_age: null  # such as 36h: with an older last reading, the command fails
model_class: null  # the import path of your own model class, if the run has one

hydra:
  help:
    header: |
      Plan a battery for the least expected bill, on a stored model's forecast of the net load.

      Examples, for a model that was trained with hydra.run.dir=home:
        gridnn schedule run=home battery.capacity=10 battery.power=5 tariff=prices.csv output=schedule.csv
        gridnn schedule run=home battery.capacity=10 battery.power=5 "tariff=[[0,0.12],[6,0.25]]" sell=0.05

      The main options:
        run=FOLDER               the folder of a run, or of a fleet
        series=NAME              in a fleet, the series or the total to plan on
        battery.capacity=10      the energy that the battery holds
        battery.power=5          the most at which it charges or discharges
        battery.efficiency=0.9   the efficiency of a round trip
        battery.reserve=2        the energy that is never used
        battery.wear=0.03        the cost of each unit of energy that is discharged
        stored=4 final=6         the energy in it now, and the least at the end
        tariff=FILE              the buying price: a number, a table by hour, or a file
        sell=0.05                the selling price
        peak_price=15 peak=120   the price of the greatest import above that peak
        max_import=11            the limit of the grid connection; also max_export
        curtail=true             curtail a surplus when selling it would cost money
        grid_charging=false      charge only from a surplus; also battery_export=false
        now=clock                plan from the present time
        dataset.weather=FILE     the latest weather forecast
        output=FILE              where to write the schedule: csv, parquet, json, png or svg
