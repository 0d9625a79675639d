# @package _global_
dataset:
  name: solar_weather
  target: power
  unit: share of capacity
  lead: tomorrow
  known_ahead:
    [irradiance, thermal_radiation, top_net_radiation, cloud_cover, cloud_water, cloud_ice, rain, humidity, temperature,
     u10, v10]
forecast:
  issue_time: '10:00'
  quantiles: [0.05, 0.1, 0.25, 0.5, 0.75, 0.9, 0.95]
