"""The commands for `task=regression` and `task=simulation`."""
