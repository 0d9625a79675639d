lags: 12
scaling: max
