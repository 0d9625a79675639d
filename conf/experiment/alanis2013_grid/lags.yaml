lags: ${oc.select:papers_lags,5}  # each series has its own
