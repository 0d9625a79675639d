# @package _global_
# An arm of experiment=welch2009_seasons.
dataset:
  start: "2017-04-01"
  end: "2017-06-30 23:00"
