"""What the short memories regress on: the days off, and some bends and turns of the leading weather variables."""

import numpy as np

_LEADING_KNOTS = (-0.7, 0.7)  # in deviations; a heating curve or a power curve bends
# The prior deviations of the slopes, in deviations of the readings.
_DAY_OFF = 1.0
_LEADING = (0.7, 0.3, 0.3, 0.2, 0.2)
_MINOR = (0.3, 0.2)


def regressors_of(off: np.ndarray, hours: np.ndarray, variables: np.ndarray) -> np.ndarray:
    """`variables` has a standardised column for each, the leading one first. A missing value counts as average."""
    columns = [off]
    for number, variable in enumerate(np.nan_to_num(variables).T):
        if number:
            columns += [variable, np.maximum(variable, 0)]
        else:  # its effect may also depend on the hour, as the sun's does on a roof that faces east
            angle = hours * (np.pi / 12)
            bends = [np.maximum(variable - knot, 0) for knot in _LEADING_KNOTS]
            columns += [variable, *bends, variable * np.sin(angle), variable * np.cos(angle)]
    return np.column_stack(columns).astype(np.float64, copy=False)


def priors_of(variables: int) -> np.ndarray:
    return np.array([_DAY_OFF, *_LEADING * min(variables, 1), *_MINOR * (variables - 1)])
