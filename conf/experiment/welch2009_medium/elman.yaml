defaults:
  - /experiment/welch2009/elman@_here_
