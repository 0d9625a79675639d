mode: parallel  # in series-parallel mode it would be the MLP again
