"""A self-contained HTML page of tables and figures."""

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, Template

from gridnn.files import write_atomically
from gridnn.reports.picture import Picture

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Panel(NamedTuple):
    title: str
    content: "Figure | Picture | list[dict[str, str]] | str"  # a figure, the rows of a table, or a command
    note: str = ""


def as_page(title: str, lines: list[str], panels: list[Panel], headlines: dict[str, str] | None = None) -> str:
    return _template().render(title=title, lines=lines, headlines=headlines, panels=map(_described, panels))


def write_page(
    path: Path, title: str, lines: list[str], panels: list[Panel], headlines: dict[str, str] | None = None
) -> dict[str, Picture]:
    """Give the page's pictures by their titles, for whoever wants them as files too."""
    drawn = [panel._replace(content=_drawn(panel.content)) for panel in panels]
    write_atomically(path, as_page(title, lines, drawn, headlines))
    return {panel.title: panel.content for panel in drawn if isinstance(panel.content, Picture)}


@cache
def _template() -> Template:
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
    return templates.get_template("page.html")


def _drawn(content: "Figure | Picture | list[dict[str, str]] | str") -> Picture | list[dict[str, str]] | str:
    if isinstance(content, Picture | list | str):
        return content
    from gridnn.reports.plots import as_picture  # here, since the daily job's page does without Matplotlib

    return as_picture(content, "svg")


def _described(panel: Panel) -> dict[str, Any]:
    heading = {"title": panel.title, "note": panel.note}
    content = _drawn(panel.content)
    if isinstance(content, Picture):
        return heading | {"image": content.as_uri(), "half": content.half}
    return heading | {"command" if isinstance(content, str) else "rows": content}
