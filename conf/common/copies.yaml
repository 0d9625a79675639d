# @package hydra
# A callback writes the folder .hydra, without the address of a database.
output_subdir: null
callbacks:
  copies:
    _target_: gridnn.runs.databases.ConfigCopies
