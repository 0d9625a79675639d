_target_: gridnn.features.Template
taps: 5
size: 4
scaling: standard  # or max, minmax, none
calendar: false
