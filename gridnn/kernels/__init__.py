"""The arithmetic of the built-in models and optimizers, compiled. Tests hold it equal to the torch path.

Throughout, a row of inputs that starts with NaN is a gap, behind which recurrent state restarts, and a target of NaN
is not scored.
"""
