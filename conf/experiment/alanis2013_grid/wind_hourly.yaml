papers_lags: 7
split:
  rows: 893  # 715 to train on
