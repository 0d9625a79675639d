"""Print the runs in a folder as one table, and write its tables and figures there."""

import argparse
from pathlib import Path

from gridnn.runs.shell import telling_mistakes


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="gridnn compare", description=__doc__, epilog="Example: gridnn compare outputs"
    )
    parser.add_argument("folder", type=Path, help="a sweep's folder, or any that holds runs")
    parser.add_argument(
        "--column",
        action="append",
        default=[],
        type=_column,
        metavar="TITLE=PATH",
        help="add a score from metrics.json, as in --column bias=test.bias",
    )
    parser.add_argument("--figures", choices=("pdf", "svg"), help="write each figure in this format too")
    arguments = parser.parse_args()
    from gridnn.runs.comparing.comparison import compare  # here, so that --help does not wait for it

    with telling_mistakes():
        print(compare(arguments.folder, dict(arguments.column), arguments.figures))


def _column(text: str) -> tuple[str, str]:
    title, _, path = text.rpartition("=")
    return title or path, path


if __name__ == "__main__":
    main()
