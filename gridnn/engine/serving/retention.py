"""How far back a pipeline reads, and so which data it must keep."""

from gridnn.engine.candidates.notes import RowNotes
from gridnn.engine.pipeline import Pipeline
from gridnn.engine.short_memory.memory import DAYS_BACK
from gridnn.engine.store.store import Retention
from gridnn.features.auto import DAYS

WARM_UP = 64  # rows over which a recurrent model finds its state before a lone forecast
HORIZONS_KEPT = 4  # of other columns' values past the last reading


def warm_up(pipeline: Pipeline) -> int:
    """A model without a memory needs no warm-up, nor does one in parallel mode, which starts from measurements."""
    network = pipeline.candidates.model.groups[0].networks.members[0]
    return WARM_UP if network.recurrent and not network.backend.parallel else 0


def first_weather(pipeline: Pipeline) -> int:
    """The first row whose weather a forecast that is still to be made or scored can read."""
    return pipeline.learnt - pipeline.spec.horizon.leads[-1] - pipeline.source.margin - warm_up(pipeline)


def forget(pipeline: Pipeline) -> None:
    """Let go of the rows that no forecast will need again."""
    days = max(pipeline.candidates.needs.days, DAYS_BACK if pipeline.short_memory else 0)
    look_back = _look_back(pipeline)
    kept = Retention(
        first_reading=pipeline.learnt - look_back,
        first_weather=first_weather(pipeline),
        rows_ahead=max(HORIZONS_KEPT * pipeline.spec.horizon.leads[-1], look_back),
        trusted_rows=(days + 2) * pipeline.source.clock.day if days else 0,
        everything=pipeline.spec.grows_at is not None,
    )
    pipeline.store = pipeline.store.trimmed(kept)
    pipeline.log = pipeline.log.pending(pipeline.learnt)
    for notes in pipeline.walk(RowNotes):
        notes.forget(kept.first_reading)


def _look_back(pipeline: Pipeline) -> int:
    """Count the rows before the next one to learn that can bear on its forecasts."""
    observations = pipeline.store.observations
    statistics = observations.quality.statistics
    period = statistics.period if statistics else 0
    screened = (DAYS + 1) * period if observations.quality.nights else 3 * period
    needs = pipeline.candidates.needs
    margin = observations.fill + pipeline.spec.horizon.leads[-1] + WARM_UP + needs.weather_ahead
    return max(screened, needs.rows) + margin
