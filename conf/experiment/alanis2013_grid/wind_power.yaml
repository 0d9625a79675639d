papers_lags: 8
split:
  rows: 249  # 200 to train on
