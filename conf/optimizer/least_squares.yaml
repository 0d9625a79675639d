_target_: gridnn.training.LeastSquares
method: normal  # or levinson
