"""Which columns are angles, for the reader that averages them and the features that use them."""

import re

import numpy as np

_DIRECTION = re.compile(
    r"direction|direcci[oó]n|richtung|richting|bearing|heading|azimuth|yaw|wind.?(dir|deg)"
    r"|(?<![a-z])(w?dir|wd|drct|dd)(?![a-z])"
)
_NOT_AN_ANGLE = re.compile(r"std|sdev|deviation|sigma|variance|temp|irrad|radiation|w/m|(?<![a-z])(sd|sin|cos)")


def is_direction(name: object, values: np.ndarray) -> bool:
    """Whether a column is named as a direction, and its values could be degrees."""
    words = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(name)).casefold()
    if not _DIRECTION.search(words) or _NOT_AN_ANGLE.search(words):
        return False
    known = values[~np.isnan(values)]
    return bool(len(known) and np.mean((known >= -180) & (known <= 360)) > 0.99 and np.abs(known).max() > 2 * np.pi)
