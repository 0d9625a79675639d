# @package dataset
name: null  # of a built-in series
path: null
database: null  # in place of path: a URL for SQLAlchemy, best as ${oc.env:NAME}
query: null  # the SQL that gives the readings; :since stands for a day before the last one learnt
weather_query: null  # the same for the weather
target: null
unit: null  # of the target, if the file does not state it
lead: 1  # unless forecast.horizon or forecast.leads is given
inputs: []  # other columns, as measured up to the origin
known_ahead: []  # columns whose future values are known at the origin
weather: null  # a second file, whose columns are known ahead
weather_options: {}  # how to read that, as in +dataset.weather_options.timezone=UTC
sites: null  # for a fleet, a table of series with any of total, factor, weather_site, latitude, longitude and country
latitude: null
longitude: null
country: null  # whose public holidays count, such as DE or DE-BY

# How to read it. Null is inferred; docs/reading.md explains each.
time: null
series: null
timezone: null
resample: null
series_column: null
time_format: null
dayfirst: null
step: null
start: null
end: null
duplicates: null
missing: null
decimal: null
delimiter: null
header: null
encoding: null
sheet: null
table: null
aggregate: null
counters: null
cumulative: null
period_end: null
day_rows: null
units: null
