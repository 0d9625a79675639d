# @package hydra
# For the commands that work on an existing run, and so leave no folder or log of their own.
run:
  dir: .
output_subdir: null
job_logging:
  root:
    handlers: [console]
  handlers:
    file:
      delay: true
