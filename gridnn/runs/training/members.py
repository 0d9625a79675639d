"""What a fleet's sweep and its jobs hand each other. Only the sweep's own process writes the manifest."""

import hashlib
from pathlib import Path

from gridnn.files import write_atomically
from gridnn.forecast.backtesting import Backtest
from gridnn.training.session import Session

SET_ASIDE = ".series"
SUMMED = ".summed"  # the suffix of the mark that a series is in a total
REPLAY = "test_scenarios.parquet"  # in the run of such a series


def place_of(folder: Path, series: str) -> Path:
    """Give the place where a series' rows wait for its job."""
    return folder / SET_ASIDE / hashlib.sha256(series.encode(errors="replace")).hexdigest()[:24]


def keep_for_the_totals(result: Backtest, online: bool, place: Path, run: Path, session: Session) -> None:
    """Store the scenarios of a member's test, from which the sweep tests the totals."""
    from gridnn.forecast.fleet.backtesting import replay  # here, since other runs do without fleets

    if result.fitted and place.with_suffix(SUMMED).exists():
        write_atomically(run / REPLAY, replay(result, online, session).to_parquet())
    else:
        (run / REPLAY).unlink(missing_ok=True)
