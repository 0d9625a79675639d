name: solar_power
target: power
unit: MW
