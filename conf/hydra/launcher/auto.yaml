# joblib's launcher, with a process for each core if the sweep has enough jobs to pay for starting them.
defaults:
  - joblib

n_jobs: ${workers:}
batch_size: 1
