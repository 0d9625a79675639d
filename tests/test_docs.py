"""The manual's examples run as written, and its links and option tables hold."""

import inspect
import re
import shlex
from pathlib import Path

import pytest
import yaml

import gridnn

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}


def examples(page):
    """Python, files named in their first line, and gridnn's commands. Long measurements stand in `text` blocks."""
    blocks = re.findall(r"```(python|yaml|sh)\n(.*?)```", page.read_text(), re.DOTALL)
    return [(kind, text) for kind, text in blocks if kind != "sh" or text.startswith("python -m gridnn")]


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if examples(page)])
def test_examples_run(name, in_process, load, monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(tmp_path)
    load[:-85].to_csv("export.csv")
    load[-85:-61].to_csv("today.csv")  # to 10:00
    load[["temperature"]].add_prefix("forecast ").to_csv("weather.csv")
    for kind, text in examples(PAGES[name]):
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text)
        elif kind == "python":
            exec(text, {"__name__": "example"})
        else:
            for line in text.replace("\\\n", " ").splitlines():
                _, _, module, *arguments = shlex.split(line, comments=True)
                assert in_process(module.removeprefix("gridnn."), *arguments)


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    links = re.findall(r"\]\(([^)#]+)[^)]*\)", PAGES[name].read_text())
    assert [link for link in links if not (PAGES[name].parent / link).exists()] == []


def test_every_option_and_choice_is_documented():
    reference, config = (
        PAGES["configuration.md"].read_text(),
        yaml.safe_load((ROOT / "conf" / "train.yaml").read_text()),
    )
    names = [f"{group}.{key}" for group in ("forecast", "split") for key in config[group]]
    names += [
        path.stem
        for group in ("dataset", "model", "optimizer", "features")
        for path in (ROOT / "conf" / group).iterdir()
    ]
    assert [name for name in names if f"`{name}`" not in reference] == []
    options = list(inspect.signature(gridnn.read_series).parameters)[1:]
    assert [name for name in options if f"`{name}`" not in PAGES["reading.md"].read_text()] == []
