"""What a sweep's jobs import. One process imports this, and the workers are forked from it."""

import gc

from gridnn.runs.process import manage_memory_cheaply

manage_memory_cheaply()

import gridnn.forecast.building  # noqa: E402
import gridnn.reports.board  # noqa: E402
import gridnn.reports.report  # noqa: E402
import gridnn.runs.training.job  # noqa: E402, F401

gc.freeze()  # joblib has each worker collect its garbage, which would copy every page of these imports
