"""Time gridnn beside its peers, on the same work and the same number of threads.

Usage: python scripts/benchmark.py [--check] [--threads N] [PART ...]

The parts `peers`, `modules`, `sizes`, `fit` and `regressor` need the extra "peers".
With --check, the exit status is 1 if a figure misses its target.
"""

import argparse
import os
import sys

for variable in [name for name in os.environ if name.startswith("OPENBLAS_")]:
    del os.environ[variable]  # before NumPy loads: such settings can slow the peers

PARTS = ("peers", "modules", "sizes", "fit", "regressor", "scaling", "tasks", "updates", "weather", "reading", "fleet")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(PARTS)}; all by default")
    parser.add_argument("--check", action="store_true")
    parser.add_argument("--threads", type=int, default=1, help="for each side of the comparison with peers")
    args = parser.parse_args()
    if unknown := set(args.parts) - set(PARTS):
        parser.error(f"there is no part {unknown.pop()}")

    from benchmarks import fleet, modules, peers, sizes, tasks, workloads

    runs = {
        "peers": lambda: peers.compare(args.threads),
        "modules": modules.compare,
        "sizes": sizes.compare,
        "fit": workloads.whole_fit,
        "regressor": workloads.regressor,
        "fleet": fleet.daily_job,
        "scaling": workloads.scaling,
        "tasks": tasks.scaling,
        "updates": workloads.updates,
        "weather": workloads.weather_archive,
        "reading": workloads.reading,
    }
    missed = 0
    for part in args.parts or PARTS:
        for text, met in runs[part]():
            print(f"{'ok  ' if met else 'MISS'} {text}", flush=True)
            missed += not met
    print(f"{missed} targets missed")
    return int(args.check and missed > 0)


if __name__ == "__main__":
    sys.exit(main())
