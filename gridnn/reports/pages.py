"""A self-contained HTML page of tables and figures."""

from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from jinja2 import Environment, FileSystemLoader

from gridnn.files import write_atomically

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Panel(NamedTuple):
    title: str
    content: "Figure | list[dict[str, str]] | str"  # a figure, the rows of a table, or a command
    note: str = ""


def write_page(
    path: Path, title: str, lines: list[str], panels: list[Panel], headlines: dict[str, str] | None = None
) -> None:
    templates = Environment(loader=FileSystemLoader(Path(__file__).parent), autoescape=True, trim_blocks=True)
    page = templates.get_template("page.html").render(
        title=title, lines=lines, headlines=headlines, panels=map(_described, panels)
    )
    write_atomically(path, page)


def _described(panel: Panel) -> dict[str, Any]:
    heading = {"title": panel.title, "note": panel.note}
    if isinstance(panel.content, str | list):
        return heading | {"command" if isinstance(panel.content, str) else "rows": panel.content}
    from gridnn.reports.plots import WIDE, as_image  # here, since the daily job's page does without Matplotlib

    return heading | {"image": as_image(panel.content), "half": panel.content.get_figwidth() < WIDE[0]}
