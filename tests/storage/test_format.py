"""The keys of the stored format. A change here needs a new format version and a migration."""

import json
from pathlib import Path

from gridnn import Forecaster

KEYS = Path(__file__).with_name("format_keys.txt")
OPTIONS = [
    {"quantiles": [0.5]},
    {"known_ahead": ["temperature"], "quantiles": [0.5]},
    {"strategy": "recursive", "features": "cao"},
    {"features": "template", "backend": "torch", "optimizer": "lm", "optimizer_options": {"epochs": 1}},
]


def objects(node, path):
    """A line for each object in the tree: where it stands, and its keys."""
    if isinstance(node, list):
        for item in node:
            yield from objects(item, path)
    elif isinstance(node, dict) and set(node) not in ({"tensor"}, {"float"}):
        yield f"{node.get('kind', path)}: {' '.join(sorted(node))}"
        for key, item in node.items():
            yield from objects(item, key)


def test_the_stored_keys_are_those_that_are_written_down(load, tmp_path):
    found = set()
    for number, options in enumerate(OPTIONS):
        Forecaster("load", 2, members=2, **options).fit(load).save(tmp_path / str(number))
        found |= set(objects(json.loads((tmp_path / str(number) / "model.json").read_text())["pipeline"], "pipeline"))
    assert sorted(found) == KEYS.read_text().splitlines()
