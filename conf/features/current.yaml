_target_: gridnn.features.Current
scaling: standard  # or max, minmax, none
calendar: false
