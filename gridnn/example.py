"""Write the files that the manual's examples use, from the built-in series."""

import argparse
from pathlib import Path

from gridnn.errors import InputError
from gridnn.files import write_atomically
from gridnn.runs.shell import telling_mistakes


def write_examples(folder: Path) -> list[str]:
    """A solar farm's readings up to 10:00, those of the next 24 hours, and its weather; and the same for a fleet."""
    import pandas as pd  # here, so that --help does not wait for it

    from gridnn.data import load_dataset

    farm = load_dataset("solar_weather")["2012-10-01":"2012-12-03"]
    load = load_dataset("load")["load"]
    weeks = {name: load.to_numpy()[168 * week :][: 24 * 22] for name, week in (("north", 4), ("south", 30))}
    feeders = pd.DataFrame(weeks, load.index[168 * 4 :][: 24 * 22])
    tables = {
        "export.csv": farm[["power"]][:"2012-11-30 10:00"],
        "today.csv": farm[["power"]]["2012-11-30 11:00":"2012-12-01 10:00"],
        "weather.csv": farm[["irradiance", "cloud_cover", "temperature"]],
        "feeders.csv": feeders[:-24],
        "feeders_today.csv": feeders[-24:],
    }
    texts = {folder / name: table.to_csv(lineterminator="\n") for name, table in tables.items()}
    taken = [path for path, text in texts.items() if path.exists() and path.read_bytes() != text.encode()]
    if taken:
        raise InputError(f"{taken[0]} exists, and would be overwritten. Name another folder.")
    for path, text in texts.items():
        write_atomically(path, text)
    return list(tables)


def main() -> None:
    parser = argparse.ArgumentParser(prog="gridnn example", description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=Path(), help="by default, the present one")
    with telling_mistakes():
        print(f"Wrote {', '.join(write_examples(parser.parse_args().folder))}.")


if __name__ == "__main__":
    main()
