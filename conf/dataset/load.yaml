name: load
target: load
unit: kW
