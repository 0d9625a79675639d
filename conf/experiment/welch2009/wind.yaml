dataset:
  inputs: [temperature, humidity]
