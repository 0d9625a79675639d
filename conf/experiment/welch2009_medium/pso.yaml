defaults:
  - /experiment/welch2009/pso@_here_
