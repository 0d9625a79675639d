"""A run's TensorBoard events."""

import warnings
from pathlib import Path

from torch.utils.tensorboard import SummaryWriter

from gridnn.runs.report import zoomed_forecast
from gridnn.runs.summary import Summary

_SWEPT = ("model.hidden", "optimizer.p0", "optimizer.q", "optimizer.r", "optimizer.lr", "optimizer.particles")


def write_events(folder: Path, summary: Summary, curve: list[dict[str, float]]) -> None:
    for earlier in folder.glob("events.out.tfevents.*"):
        earlier.unlink()
    metrics, settings = summary.metrics, summary.settings
    with SummaryWriter(str(folder)) as writer:
        for point in curve:
            for name in point.keys() - {"step"}:
                writer.add_scalar(
                    f"{'mse' if name in ('training', 'validation') else 'optimizer'}/{name}", point[name], point["step"]
                )
        if metrics["test"]:
            with warnings.catch_warnings(action="ignore"):  # of glyphs that the font lacks
                writer.add_figure("forecast", zoomed_forecast(summary), 0, close=False)

        # TensorBoard takes its columns from one run, so every run has the same keys, each of one type.
        hparams = {group: choice or "" for group, choice in summary.record.choices.items()}
        hparams |= {
            "target": metrics["target"],
            "series": str(settings["dataset"]["series"] or ""),
            "overrides": " ".join(summary.record.overrides),
        }
        numbers = {"lead": metrics["leads"][-1], "seed": settings["seed"], "weights": metrics["weights"]}
        numbers |= {key: (settings[key.split(".")[0]] | metrics["tuned"]).get(key.split(".")[1], 0) for key in _SWEPT}
        scores = {
            f"result/{part}_{name}": (metrics[part] or {}).get(name)
            for part in ("validation", "test")
            for name in ("rmse", "skill")
        }
        scores = {name: float("nan") if score is None else score for name, score in scores.items()}
        writer.add_hparams(
            hparams | {key: float(value) for key, value in numbers.items()},
            scores | {"result/fit_seconds": metrics["fit_seconds"]},
            run_name=".",
        )
