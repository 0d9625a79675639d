"""A run replaces and removes only the files that gridnn wrote."""

import pytest

from gridnn.errors import InputError
from gridnn.reports.board import Board
from gridnn.runs.ownership import OwnFiles
from gridnn.runs.training import folder


@pytest.fixture(autouse=True)
def in_an_empty_folder(in_process):
    pass


def claim(place, repeats=1, **dataset):
    folder.claim_files(place, {"repeats": repeats, "dataset": dataset}, reported=True)


@pytest.mark.parametrize("name", ["predictions.csv", "run.json", "error.txt", "report.html", "losses.csv"])
def test_a_users_file_of_the_same_name_is_refused_however_often_it_is_tried(tmp_path, name):
    (tmp_path / name).write_text("mine")
    for _ in range(2):
        with pytest.raises(InputError, match=name):
            claim(tmp_path, repeats=2)
    assert (tmp_path / name).read_text() == "mine"


def test_a_run_removes_its_own_stale_losses_and_leaves_the_users(tmp_path):
    claim(tmp_path, repeats=2)
    (tmp_path / "losses.csv").write_text("the run's")
    claim(tmp_path)
    assert not (tmp_path / "losses.csv").exists()
    (tmp_path / "losses.csv").write_text("mine")
    claim(tmp_path, path=tmp_path / "losses.csv")
    assert (tmp_path / "losses.csv").read_text() == "mine"


def test_a_run_does_not_overwrite_its_input_though_an_earlier_run_wrote_that(tmp_path):
    claim(tmp_path)
    (tmp_path / "predictions.csv").write_text("time,actual")
    with pytest.raises(InputError, match="its input"):
        claim(tmp_path, path=tmp_path / "pred*.csv")


def test_the_users_checkpoints_and_events_stay(tmp_path):
    (tmp_path / "checkpoints").mkdir()
    theirs = [tmp_path / "checkpoints/net.pt", tmp_path / "events.out.tfevents.1.laptop"]
    ours = tmp_path / f"checkpoints/{'a1' * 10}.pt"
    for path in (*theirs, ours):
        path.touch()
    folder.remove_checkpoints(tmp_path)
    Board(tmp_path, seed=0)
    assert all(path.exists() for path in theirs) and not ours.exists()


def test_a_listing_cannot_name_a_file_outside_its_folder(tmp_path):
    (tmp_path / "run").mkdir()
    (tmp_path / "mine.txt").touch()
    (tmp_path / "run/.files").write_text(f"../mine.txt\n{tmp_path / 'mine.txt'}\n")
    OwnFiles(tmp_path / "run", ".files").keep_only([])
    assert (tmp_path / "mine.txt").exists()
