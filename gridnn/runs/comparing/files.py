"""The files that a comparison keeps in its folder."""

from pathlib import Path

from gridnn.runs.ownership import OwnFiles

PAGE = "comparison.html"
USUAL = ("comparison.csv", "comparison.tex", PAGE, "curves.csv", "by_lead.csv", "by_fold.csv", "ranking.csv")
_OF_EARLIER_RELEASES = ("comparison.csv", "comparison.tex", PAGE, "curves.csv", "ranking.*", "ranking_by_*")


def files_of_a_comparison(folder: Path) -> OwnFiles:
    """Up to 0.4, a comparison did not list its files. Its table is known by the heading of its last column."""
    table = folder / "comparison.csv"
    earlier = table.is_file() and table.read_bytes().partition(b"\n")[0].strip().endswith(b",failure")
    found = [path for pattern in _OF_EARLIER_RELEASES for path in folder.glob(pattern)] if earlier else []
    names = [path.name for path in found if path.suffix in (".csv", ".tex", ".html", ".png")]
    return OwnFiles(folder, ".comparison-files", names)
