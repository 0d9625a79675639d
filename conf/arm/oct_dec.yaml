# @package _global_
# An arm of experiment=welch2009_seasons.
dataset:
  start: "2016-10-01"
  end: "2016-12-31 23:00"
