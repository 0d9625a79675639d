dataset: wind,wind_hourly,wind_power,solar,solar_power,load,building_load
model: mlp,elman
