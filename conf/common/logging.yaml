# @package hydra
job:
  chdir: false
job_logging:
  formatters:
    plain:
      format: '%(message)s'
  handlers:
    console:
      formatter: plain
  loggers:
    matplotlib:
      level: WARNING
