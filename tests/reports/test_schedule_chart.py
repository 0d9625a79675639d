"""What the picture of a schedule shows, read back from its lines."""

import pandas as pd

from gridnn.dispatch import Battery
from gridnn.reports.schedule_chart import schedule_chart


def test_the_energy_is_drawn_from_the_first_steps_start_and_the_load_before_curtailment():
    steps = pd.interval_range(pd.Timestamp("2024-05-01"), periods=3, freq="h", closed="left")
    schedule = pd.DataFrame({"power": [1.0, 0, -1], "stored": [3.0, 3, 2], "grid": [-2, 1, 0], "curtailed": [4, 0, 0]})
    prices = pd.DataFrame({"buying": 0.2, "selling": 0.1}, steps)
    powers, energy, _ = schedule_chart(schedule, prices, Battery(3, 1, 1, reserve=1), 2.0, "kW").axes
    assert energy.lines[0].get_xdata()[0] == steps[0].left
    assert energy.lines[0].get_ydata().tolist() == [2, 3, 3, 2]
    drawn = {patch.get_label(): patch.get_data().values.tolist() for patch in powers.patches}
    assert drawn["net load"] == [-7, 1, 1]
    assert drawn["curtailed"] == [-3, 1, 1]
