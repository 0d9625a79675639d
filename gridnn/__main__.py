"""`python -m gridnn` and the `gridnn` script: list the commands, or run one."""

import runpy
import sys

from gridnn.errors import nearest

COMMANDS = {
    "train": "train a forecaster, a regression or a simulation, test it, and write a report",
    "predict": "forecast from a trained model",
    "update": "let a trained model learn from new readings, and forecast again",
    "score": "say how good the recorded forecasts have been",
    "schedule": "plan a battery on a forecast and a tariff",
    "explore": "describe and draw a series and its weather before any training",
    "compare": "set the runs in a folder side by side",
    "example": "write a few files on which to try the other commands",
}


def main() -> None:
    name = sys.argv[1] if len(sys.argv) > 1 else "--help"
    if name in ("-h", "--help", "help"):
        listed = "\n".join(f"  {command:9}{purpose}" for command, purpose in COMMANDS.items())
        print(f"Usage: gridnn COMMAND [option=value ...]\n\n{listed}\n\ngridnn COMMAND --help shows examples.")
    elif name in COMMANDS:
        del sys.argv[1]
        runpy.run_module(f"gridnn.{name}", run_name="__main__", alter_sys=True)
    else:
        sys.exit(f"Error: There is no command {name!r}. The nearest is {nearest(name, COMMANDS, 1)}.")


if __name__ == "__main__":
    main()
