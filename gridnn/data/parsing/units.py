"""The former place of `gridnn.units`."""

from gridnn.units import *  # noqa: F403
