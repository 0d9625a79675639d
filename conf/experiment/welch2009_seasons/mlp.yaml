defaults:
  - /experiment/welch2009/mlp@_here_
