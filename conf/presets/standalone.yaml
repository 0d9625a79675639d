# @package _global_
# A network on its own, and not as a part of a forecaster. The folder of this name has what then changes in a preset.
