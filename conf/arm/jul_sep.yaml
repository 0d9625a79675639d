# @package _global_
# An arm of experiment=welch2009_seasons.
dataset:
  start: "2016-07-01"
  end: "2016-09-30 23:00"
