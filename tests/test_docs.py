"""The manual's examples run as written, and its links and option tables hold."""

import doctest
import inspect
import re
import shlex
from pathlib import Path

import pytest
import yaml

import gridnn

ROOT = Path(__file__).parents[1]
PAGES = {page.name: page for page in (ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md")))}
COMMAND = re.compile(r"(python -m )?gridnn[ .]")


def examples(page):
    """Python, files named in their first line, commands, and what they print. A `py` block needs another library."""
    blocks = re.findall(r"```(python|yaml|sh|console)\n(.*?)```", page.read_text(), re.DOTALL)
    return [(kind, text) for kind, text in blocks if kind != "sh" or COMMAND.match(text)]


@pytest.mark.parametrize("name", [name for name, page in PAGES.items() if examples(page)])
def test_examples_run_and_print_what_is_shown(name, in_process, monkeypatch, tmp_path, capsys):
    monkeypatch.syspath_prepend(tmp_path)
    printed = ""
    for kind, text in examples(PAGES[name]):
        if named := re.match(r"# (\S+\.(?:py|yaml))\n", text):
            Path(named[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(named[1]).write_text(text)
        elif kind == "python":
            exec(text, {"__name__": "example"})
            printed = capsys.readouterr().out
        elif kind == "sh":
            outputs = [in_process(*words_of(line)) for line in text.replace("\\\n", " ").splitlines()]
            assert all(outputs), text
            printed = "".join(outputs)
        else:
            flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
            assert doctest.OutputChecker().check_output(f"...{text.strip()} ...", f"{printed} .", flags), printed


def words_of(line):
    """A report is slow to draw, and is tested elsewhere."""
    words = shlex.split(COMMAND.sub("", line, count=1), comments=True)
    draws = words[0] == "train" and not any(word.startswith("report=") for word in words)
    return [*words, "report=false"] if draws else words


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("name", PAGES)
def test_links_lead_somewhere(name):
    for path, anchor in re.findall(r"\]\((?!https:)([^)#]*)#?([^)]*)\)", PAGES[name].read_text()):
        target = PAGES[name].parent / path if path else PAGES[name]
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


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
