"""A stored model: whole after any fault, and refused by name when it or the new data will not do."""

import errno
import json
import os
import shutil
import signal
import stat
import subprocess
import sys

import pytest
from conftest import make_load
from pandas.testing import assert_frame_equal
from torch import nn

from gridnn import Forecaster, InputError


@pytest.fixture
def stored(tmp_path, load):
    Forecaster("load", 3, inputs=["temperature"], members=1).fit(load[:1000]).save(tmp_path / "model")
    return tmp_path / "model"


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.glob("*.*") if path.name != ".lock"}


def test_a_moved_model_forecasts_exactly_as_the_original(tmp_path):
    load = make_load(zone="Europe/Berlin")
    original = Forecaster("load", 5, members=2, country="DE").fit(load[:1200])
    original.save(tmp_path / "here")
    moved = Forecaster.load(shutil.move(tmp_path / "here", tmp_path / "there"))
    assert_frame_equal(moved.predict(load), original.predict(load), check_exact=True)
    assert_frame_equal(moved.update(load.tz_convert("UTC")), original.update(load), check_exact=True)


def test_a_day_ahead_model_is_small_and_saves_where_a_folder_cannot_be_flushed(load, tmp_path, monkeypatch):
    def fsync(descriptor):
        if stat.S_ISDIR(os.fstat(descriptor).st_mode):
            raise OSError(errno.EINVAL, os.strerror(errno.EINVAL))

    monkeypatch.setattr(os, "fsync", fsync)
    model = Forecaster("load", 24).fit(load[:1200])
    model.update(load)
    model.save(tmp_path)
    assert sum(map(len, contents(tmp_path).values())) < 6e6


def test_a_stored_model_stops_growing(tmp_path, monkeypatch):
    monkeypatch.setattr("gridnn.engine.store.long_history.COMPARED_ROWS", 1000)
    load, sizes = make_load(300, "3h"), []
    model = Forecaster("load", 3, members=2, grow=False).fit(load[:400])
    for stop in (2000, 2400):
        model.update(load[:stop])
        model.save(tmp_path)
        sizes.append(sum(map(len, contents(tmp_path).values())))
    assert sizes[1] <= sizes[0] + 20


# Forks once for each line of Python that saving runs near the disk, and kills that child there.
KILLER = """
import os, shutil, signal, sys
from gridnn import Forecaster
old, new, out = sys.argv[1:]
model = Forecaster.load(new)
for moment in range(1000):
    shutil.copytree(old, f"{out}/{moment}")
    if not os.fork():
        lines = iter(range(moment))
        def trace(frame, event, _):
            if frame.f_code.co_name not in ("write", "_replace"):
                return None
            if event == "line" and next(lines, None) is None:
                os.kill(os.getpid(), signal.SIGKILL)
            return trace
        sys.settrace(trace)
        model.save(f"{out}/{moment}")
        os._exit(0)
    status = os.waitstatus_to_exitcode(os.wait()[1])
    print(status, flush=True)
    if status != -signal.SIGKILL:
        break
"""


def test_a_kill_at_any_line_of_saving_leaves_the_old_model_or_the_new(stored, load, tmp_path):
    model = Forecaster.load(stored)
    model.update(load)
    model.save(tmp_path / "new")
    done = subprocess.run(
        [sys.executable, "-c", KILLER, stored, tmp_path / "new", tmp_path / "out"], capture_output=True, check=True
    )
    *kills, last = map(int, done.stdout.split())
    assert (set(kills), last) == ({-signal.SIGKILL}, 0)
    survivors = [Forecaster.load(tmp_path / "out" / str(moment)).last_learnt for moment in range(len(kills))]
    assert survivors == sorted(survivors)
    assert set(survivors) == {load.index[999], load.index[-1]}
    for moment in range(len(kills)):  # the next save clears what a kill left behind
        model.save(tmp_path / "out" / str(moment))
        assert contents(tmp_path / "out" / str(moment)) == contents(tmp_path / "new")


@pytest.mark.parametrize("good_writes", [0, 2])
def test_a_full_disk_leaves_the_old_model(stored, load, monkeypatch, good_writes):
    model, allowed = Forecaster.load(stored), iter(range(good_writes))
    before = model.predict()
    model.update(load)

    def fsync(_):
        if next(allowed, None) is None:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(InputError, match="No space"):
        model.save(stored)
    assert_frame_equal(Forecaster.load(stored).predict(), before, check_exact=True)


def test_a_save_cannot_overwrite_an_update_it_has_not_seen(stored, load):
    first, second = Forecaster.load(stored), Forecaster.load(stored)
    first.update(load)
    first.save(stored)
    with pytest.raises(InputError, match="changed since it was loaded"):
        second.save(stored)


def test_two_update_commands_at_once_lose_neither(stored, load, tmp_path):
    load[:1200].to_csv(tmp_path / "some.csv")
    load.to_csv(tmp_path / "all.csv")
    expected = Forecaster.load(stored)
    expected.update(load)
    update = [sys.executable, "-m", "gridnn.update", f"run={stored}"]
    racers = [subprocess.Popen([*update, f"dataset.path={tmp_path / name}"]) for name in ("all.csv", "some.csv")]
    assert [racer.wait() for racer in racers] == [0, 0]
    assert_frame_equal(Forecaster.load(stored).predict(), expected.predict(), check_exact=True)


def test_a_failed_update_learns_nothing(stored, load, monkeypatch):
    model = Forecaster.load(stored)
    with monkeypatch.context() as patch:
        patch.setattr("gridnn.engine.forecasts.Forecasts.frame", lambda *_: 1 / 0)
        with pytest.raises(ZeroDivisionError):
            model.update(load)
    assert_frame_equal(model.update(load), Forecaster.load(stored).update(load), check_exact=True)


def edit(path, change):
    path.write_bytes(change(path.read_bytes()))


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        (lambda f: edit(f / "model.json", lambda b: b[:100]), "damaged: model.json"),
        (lambda f: edit(f / "model.json", lambda b: b.replace(b'"learnt": 1000', b'"learnt": 1001')), "checksum"),
        (
            lambda f: edit(f / "model.json", lambda b: json.dumps(json.loads(b) | {"format_version": 99}).encode()),
            "newer",
        ),
        (lambda f: edit(next(f.glob("tensors*")), lambda b: b[:-8] + b"12345678"), "checksum"),
        (lambda f: next(f.glob("tensors*")).unlink(), "damaged: tensors"),
        (lambda f: (f / "model.json").unlink(), "model.json is missing"),
    ],
)
def test_a_damaged_or_newer_model_is_refused(stored, damage, message):
    damage(stored)
    with pytest.raises(InputError, match=message):
        Forecaster.load(stored)


@pytest.mark.parametrize(
    ("module", "change", "message"),
    [
        ("update", lambda f: f[::2], "step of 2h, but the model's is 1h"),
        ("update", lambda f: f.drop(columns="temperature"), "missing columns 'temperature'"),
        ("update", lambda f: f.shift(freq="20min"), "not on the model's clock"),
        ("update", lambda f: f.shift(freq="3650D"), "logger's clock"),
        ("update", lambda f: f.tz_localize("UTC"), "without a zone"),
        ("predict", lambda f: f[-5:], "Too little history"),
        ("predict", lambda f: f.assign(temperature=f["temperature"][:-9]), "'temperature' is missing at the origin"),
    ],
)
def test_unfit_data_are_refused_and_the_model_is_untouched(stored, load, in_process, module, change, message):
    before = contents(stored)
    change(load).to_csv("new.csv")
    assert message in in_process(module, f"run={stored}", "dataset.path=new.csv", succeeds=False)
    assert contents(stored) == before


class Own(nn.Linear):
    def __init__(self, inputs):
        super().__init__(inputs, 1)


def test_loading_imports_no_class_that_the_folder_names(load, tmp_path):
    original = Forecaster("load", model=Own, optimizer="lm").fit(load[:200])
    original.save(tmp_path)
    with pytest.raises(InputError, match=r"your own class test_storage\.Own"):
        Forecaster.load(tmp_path)
    assert_frame_equal(Forecaster.load(tmp_path, model_class=Own).predict(), original.predict(), check_exact=True)
