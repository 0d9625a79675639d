defaults:
  - /experiment/welch2009/srn@_here_
