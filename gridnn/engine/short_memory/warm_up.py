"""A program that compiles the short memory's kernels. They take as long as all the others of a first fit together."""

import numpy as np

from gridnn.engine.short_memory.inputs import Cases, inputs_of
from gridnn.engine.short_memory.prior import shipped_prior
from gridnn.engine.short_memory.regressors import priors_of, regressors_of
from gridnn.engine.short_memory.windows import Past

DAY = 4  # steps


def forecast_a_toy_series() -> None:
    """Compile the kernels on a toy series, whose arrays have the types and the layout of a real one."""
    rows = np.arange(10 * DAY)
    no_weather = np.empty((len(rows), 0))
    regressors = regressors_of(rows < DAY, rows % DAY * 24 / DAY, no_weather)
    past = Past(np.sin(rows), regressors, priors_of(no_weather), DAY)
    targets = rows[-2:]
    cases = Cases(targets - 1, targets, regressors[targets], np.zeros_like(targets))
    shipped_prior().predict(inputs_of(past, cases))


if __name__ == "__main__":
    forecast_a_toy_series()
