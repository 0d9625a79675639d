"""A series' sorted rows become its steps, as the options `step`, `resample`, `aggregate` and `counters` ask."""

import numpy as np
import pandas as pd

from gridnn.data.aggregating import lasting_of, resampled, rises
from gridnn.data.clock import duration, regular, step_of
from gridnn.data.columns import as_list, find_column
from gridnn.data.energies import Energies
from gridnn.data.options import Options


def on_a_clock(
    frame: pd.DataFrame, options: Options, energies: Energies, faults: dict[str, str] | None = None
) -> pd.DataFrame:
    """With `faults`, a column that would come out wrong is noted there and not refused."""
    step = None if options.step is None else duration(options.step, "step")
    span = _span(frame.index, step, options)
    counters = [find_column(frame, name, "counters") for name in as_list(options.counters)]
    energies = energies.without(counters)
    if span is None:
        energies.check(frame, None, faults)
        frame = regular(frame, step, keep_all=bool(energies.of_a_step))
        return rises(frame, counters) if counters else frame

    if isinstance(options.aggregate, dict):
        energies = energies.without([find_column(frame, name, "aggregate") for name in options.aggregate])
    elif options.aggregate:
        energies = Energies()
    energies.check(frame, span, faults)
    frame = rises(frame, counters) if counters else frame
    return resampled(frame, span, options.aggregate, summed=[*counters, *energies.of_a_step])


def _span(times: pd.DatetimeIndex, step: pd.Timedelta | None, options: Options) -> pd.Timedelta | None:
    """Give the interval to aggregate over. With `aggregate` alone, that is the step, if rows lie between the steps."""
    if options.resample is not None:
        return duration(options.resample, "resample")
    if not options.aggregate or len(times) <= 2:
        return None
    own = step or step_of(times)
    between_steps = (np.diff(times) % own).any()
    return own if between_steps and (step or lasting_of(times) is not None) else None
