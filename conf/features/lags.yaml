_target_: gridnn.features.Lags
lags: 5
scaling: standard  # or max, minmax, none
calendar: false
