"""What the figures show, read back from their lines and labels."""

import numpy as np
import pandas as pd

from gridnn.reports import plots
from gridnn.reports.record_page import day_panels

TIMES = pd.date_range("2024-05-01", periods=3, freq="h")


def colours(figure):
    legend = figure.legends[0]
    return {text.get_text(): line.get_color() for text, line in zip(legend.texts, legend.legend_handles, strict=True)}


def test_a_candidate_has_one_colour_in_both_plots_of_a_day():
    means = {"mean: networks": 1.0, "mean: short memory": np.nan, "mean: ridge": 2.0}
    weights = {"weight: ridge": 0.25, "weight: short memory": 0.0, "weight: networks": 0.75}
    day = pd.DataFrame({"origin": TIMES[0], "time": TIMES, "actual": 1.0, "predicted": 1.25} | means | weights)
    of_the_means, of_the_weights = (colours(panel.content) for panel in day_panels(day)[:2])
    assert list(of_the_means) == ["forecast", "measured", "networks", "ridge"]
    assert list(of_the_weights) == ["networks", "ridge", "short memory"]
    assert all(of_the_means[name] == of_the_weights[name] for name in ("networks", "ridge"))
    assert len({*of_the_means.values(), *of_the_weights.values()}) == 5


def test_a_logarithmic_axis_has_plain_numbers():
    drawing = plots.rendered(plots.curves({"training": pd.Series([2.0, 0.1, 0.005])}), "svg").decode()
    assert all(f">{number}</text>" in drawing for number in ("0.01", "0.1", "1"))
