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
    file:
      encoding: utf-8
      errors: backslashreplace
  loggers:
    matplotlib:
      level: WARNING
