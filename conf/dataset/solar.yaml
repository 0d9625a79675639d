name: solar
target: irradiance
unit: W/m²
