name: wind
target: wind_speed
unit: m/s
lead: 15
