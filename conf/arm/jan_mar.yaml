# @package _global_
# An arm of experiment=welch2009_seasons.
dataset:
  start: "2017-01-01"
  end: "2017-03-31 23:00"
