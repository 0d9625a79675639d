name: wind_power
target: power
unit: MW
