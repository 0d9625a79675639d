papers_lags: 6
split:
  rows: 956  # 765 to train on
