"""A stored fleet through any sequence of days and mishaps, beside a twin that nothing disturbs."""

import logging
import shutil
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import cache
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
from conftest import make_load
from hypothesis import Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, precondition, rule
from pandas.testing import assert_frame_equal

from gridnn import Fleet, Forecaster, files
from gridnn.forecast.fleet.scoring import scored_forecasts
from gridnn.logs import warnings_to

HOUR = pd.Timedelta(hours=1)
TRUTH = pd.DataFrame({name: make_load(40, seed=seed)["load"] for seed, name in enumerate("abc")})
FITTED = 100
SETTINGS = Forecaster(horizon=3, members=1, grow=False, model_options={"hidden": 2}, optimizer_options={"epochs": 1})
SITES = pd.DataFrame({"series": list("abc"), "total": "sum", "factor": [1, 2, -1]})


class Killed(BaseException):
    pass


@cache
def trained():
    return Fleet(SETTINGS, SITES[:2]).fit(TRUTH[["a", "b"]][:FITTED])


def job(folder, frame, now):
    fleet = Fleet.load(folder, in_place=True)
    fleet.update(frame)
    return fleet.predict(now=now)


def killed_job(folder, frame, now, writes):
    real, allowed = files._replace, iter(range(writes))

    def replace(*arguments):
        if next(allowed, None) is None:
            raise Killed
        real(*arguments)

    with mock.patch.object(files, "_replace", replace), suppress(Killed):
        job(folder, frame, now)


def contents(folder):
    paths = [folder / "fleet.json", *folder.rglob("*.parquet")]
    return {path.relative_to(folder): path.read_bytes() for path in paths}


class FleetInService(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.scratch = Path(tempfile.mkdtemp())
        self.calm, self.disturbed = self.folders = self.scratch / "calm", self.scratch / "disturbed"
        for folder in self.folders:
            trained().save(folder)
        self.stop = FITTED
        self.factors = {"a": 1, "b": 2}
        self.sent = TRUTH[["a", "b"]][:FITTED].copy()  # each reading as it was last sent
        self.corrections = TRUTH * 0
        self.issued = []

    def teardown(self):
        shutil.rmtree(self.scratch)

    @rule(
        hours=st.sampled_from([2, 24, 40]),
        behind=st.sampled_from([0, 0, 2, 12, 60]),
        mishap=st.sampled_from(["none", "repeat", "two at once", "kill", "kill"]),
        writes=st.integers(0, 16),
    )
    def the_job_runs(self, hours, behind, mishap, writes):
        self.stop += hours
        now = TRUTH.index[self.stop - 1]
        frame = (TRUTH + self.corrections)[list(self.factors)][max(self.stop - 110, FITTED) : self.stop].copy()
        frame.loc[frame.index > now - behind * HOUR, "a"] = np.nan
        self.sent = frame.combine_first(self.sent)

        expected = job(self.calm, frame, now)
        if mishap == "kill":
            killed_job(self.disturbed, frame, now, writes)
        with ThreadPoolExecutor(2 if mishap == "two at once" else 1) as pool:
            jobs = [pool.submit(job, self.disturbed, frame, now) for _ in range(1 + (mishap not in ("none", "kill")))]
        for done in jobs:
            assert_frame_equal(done.result(), expected)
        assert contents(self.disturbed) == contents(self.calm)

        if "c" in self.factors and self.sent["c"].count() < 3:
            return
        means = expected.pivot(index="time", columns="series", values="predicted")
        assert means.index.tolist() == [now + lead * HOUR for lead in (1, 2, 3)]
        np.testing.assert_allclose(means["sum"], means[list(self.factors)] @ list(self.factors.values()))
        is_late = self.sent["a"].last_valid_index() < now - 3 * HOUR
        assert set(expected.query("series == 'a'")["quality"]) == {"late" if is_late else "ok"}
        self.issued.append((expected.query("series == 'sum'"), dict(self.factors)))

    @rule(back=st.integers(1, 30))
    def a_reading_is_corrected(self, back):
        self.corrections.iloc[self.stop - back, 0] += 5

    @precondition(lambda self: "c" not in self.factors)
    @rule()
    def a_series_joins(self):
        self.factors["c"] = -1
        for folder in self.folders:
            Fleet.load(folder, in_place=True).state.use_sites({"c": {"total": "sum", "factor": -1.0}})

    @precondition(lambda self: "b" in self.factors)
    @rule()
    def a_series_retires(self):
        del self.factors["b"]
        for folder in self.folders:
            Fleet.load(folder, in_place=True).retire("b")

    @rule()
    def a_member_is_trained_again(self):
        again = Fleet(SETTINGS).fit(self.sent[["a"]].dropna())
        for folder in self.folders:
            again.save(folder)

    @invariant()
    def what_was_issued_is_scored_against_the_readings_of_its_own_terms_as_they_stand(self):
        errors = [
            rows["predicted"].to_numpy() - self.sent.reindex(rows["time"], columns=list(terms)) @ list(terms.values())
            for rows, terms in self.issued
        ]
        expected = pd.concat(errors).dropna() if errors else []
        scored = scored_forecasts(Fleet.load(self.disturbed).state, "sum", True, None, None)
        found = scored["predicted"] - scored["actual"] if len(scored) else []
        np.testing.assert_allclose(np.sort(found), np.sort(expected), atol=1e-4)


TestFleetInService = FleetInService.TestCase
TestFleetInService.settings = settings(max_examples=4, stateful_step_count=10, phases=[Phase.generate])


def test_threads_keep_their_own_warnings_and_leave_the_logger_as_it_was():
    def warn(name, seconds):
        with warnings_to(warnings := []):
            time.sleep(seconds)
            logging.getLogger("gridnn.any").warning(name)
        return warnings

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(warn, "ab", (0.02, 0.05))) == [["a"], ["b"]]
    assert logging.getLogger("gridnn").propagate
