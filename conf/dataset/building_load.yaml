name: building_load
target: load
unit: kW
