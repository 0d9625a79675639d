"""A self-contained HTML page of tables and figures."""

from pathlib import Path
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader
from matplotlib.figure import Figure

from gridnn.files import write_atomically
from gridnn.runs.plots import WIDE, as_image


class Panel(NamedTuple):
    title: str
    content: Figure | list[dict[str, str]] | str  # a figure, the rows of a table, or a command
    note: str = ""


def write_page(
    path: Path, title: str, lines: list[str], panels: list[Panel], headlines: dict[str, str] | None = None
) -> None:
    def described(panel: Panel) -> dict[str, Any]:
        if isinstance(panel.content, Figure):
            body: dict[str, Any] = {"image": as_image(panel.content), "half": panel.content.get_figwidth() < WIDE[0]}
        else:
            body = {"command" if isinstance(panel.content, str) else "rows": panel.content}
        return {"title": panel.title, "note": panel.note} | body

    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
    page = templates.get_template("page.html").render(
        title=title, lines=lines, headlines=headlines, panels=map(described, panels)
    )
    write_atomically(path, page)
