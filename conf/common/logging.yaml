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
hydra_logging:
  formatters:
    simple:
      format: '%(message)s'
  loggers:  # the launchers would list every job
    hydra._internal.core_plugins.basic_launcher:
      level: WARNING
    hydra_plugins.hydra_joblib_launcher:
      level: WARNING
    hydra_plugins.hydra_ray_launcher:
      level: WARNING
