"""A database's address is kept from being written, wherever it was given."""

import os

import pytest
from omegaconf import OmegaConf

from gridnn import InputError
from gridnn.runs.databases import ConfigCopies, hidden

ADDRESS = "postgresql://meters:s3cret's #1@host/meters"


@pytest.fixture(autouse=True)
def variables(monkeypatch):
    monkeypatch.setenv("GRIDNN_DATABASE", "")  # so that what is put there is taken out again
    monkeypatch.setenv("SITE", "north")


@pytest.mark.parametrize(
    ("typed", "address"),
    [
        (ADDRESS, ADDRESS),
        ("sqlite:///${oc.env:SITE}.db", "sqlite:///north.db"),
        (f'${{oc.env:NOT_SET,"{ADDRESS}"}}', ADDRESS),
    ],
)
def test_an_address_goes_from_the_command_line_into_the_environment(typed, address):
    assert hidden(f"dataset.database={typed}") == "dataset.database=${oc.env:GRIDNN_DATABASE}"
    assert os.environ["GRIDNN_DATABASE"] == address


def test_a_variable_that_is_not_set_is_told_without_the_address():
    with pytest.raises(InputError, match="not set") as refusal:
        hidden("dataset.database=postgresql://me:s3cret@${oc.env:NOT_SET}/meters")
    assert "s3cret" not in str(refusal.value)


@pytest.mark.parametrize("value", [ADDRESS, "postgresql://meters:${login.word}@host/meters"])
def test_the_copies_of_a_users_config_lack_the_address_and_what_it_refers_to(value, tmp_path):
    hydra = {"runtime": {"output_dir": str(tmp_path)}, "overrides": {"task": ["seed=1"]}}
    login = {"word": "s3cret's #1" if "login" in value else ""}
    config = OmegaConf.create({"dataset": {"database": value, "target": "kW"}, "login": login, "hydra": hydra})
    ConfigCopies().on_job_start(config)
    assert config.dataset.database == ADDRESS
    copies = [path.read_text() for path in sorted((tmp_path / ".hydra").iterdir())]
    assert "target: kW" in copies[0] and copies[2] == "- seed=1\n" and "s3cret" not in "".join(copies)
    ConfigCopies().on_multirun_start(config)
    assert "s3cret" not in OmegaConf.to_yaml(config) and config.dataset.database == ADDRESS
