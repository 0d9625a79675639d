"""Print the runs in a folder as one table, and write it there as CSV and HTML."""

import argparse
from pathlib import Path

from gridnn.runs.shell import telling_mistakes


def main() -> None:
    parser = argparse.ArgumentParser(
        prog="gridnn compare", description=__doc__, epilog="Example: gridnn compare outputs"
    )
    parser.add_argument("folder", type=Path, help="a sweep's folder, or any that holds runs")
    folder = parser.parse_args().folder
    from gridnn.runs.training.comparison import compare  # here, so that --help does not wait for it

    with telling_mistakes():
        print(compare(folder))


if __name__ == "__main__":
    main()
