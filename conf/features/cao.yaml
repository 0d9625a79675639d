_target_: gridnn.features.Cao
dimensions: 16
delay: 1
scaling: standard  # or max, minmax, none
calendar: false
