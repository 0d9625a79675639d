name: wind_hourly
target: wind_speed
unit: m/s
