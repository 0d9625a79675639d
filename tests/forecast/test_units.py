"""A model keeps the units and the zone of its training, and later frames are brought to them or refused."""

import numpy as np
import pytest
from conftest import make_load

from gridnn import InputError
from gridnn.engine.store.source import Source
from gridnn.forecast.frames import first_feed, later_feed
from gridnn.forecast.settings import Settings
from gridnn.forecast.units import with_column_as, with_unit
from gridnn.storage import format4

LOAD = make_load(3)["load"]


def in_unit(values, heading, stated=None):
    frame = values.to_frame(heading)
    frame.attrs = {"units": {heading: stated}} if stated else {}
    return frame


def learnt(first, later):
    source = Source.from_state(first_feed(Settings(), first, None)[0].state_dict())
    return later_feed(source, 47, later, None, learning=True)[1].rows.columns[source.target]


@pytest.mark.parametrize(
    ("first", "later"),
    [
        (in_unit(LOAD[:48], "power", "kW"), in_unit(LOAD[48:] * 1000, "power", "W")),
        (in_unit(LOAD[:48], "power (kW)"), in_unit(LOAD[48:] / 1000, "Power [MW]")),
        (in_unit(LOAD[:48], "power_kw"), with_column_as(in_unit(LOAD[48:] / 1000, "P (MW)"), "P (MW)", "power_kw")),
        (with_unit(in_unit(LOAD[:48], "power"), "power", "kW"), in_unit(LOAD[48:] * 1000, "power_w")),
        (in_unit(LOAD[:48], "power", "kW"), in_unit(LOAD[48:], "power")),
    ],
)
def test_later_readings_come_in_the_unit_of_training(first, later):
    np.testing.assert_allclose(learnt(first, later), LOAD[48:])


def test_another_quantity_and_a_contradicting_option_are_refused():
    with pytest.raises(InputError, match="in kWh, but it was in kW"):
        learnt(in_unit(LOAD[:48], "power (kW)"), in_unit(LOAD[48:], "power (kWh)"))
    with pytest.raises(InputError, match=r"dataset\.unit is kW"):
        with_unit(in_unit(LOAD, "power (W)"), "power (W)", "kW")


def test_weather_with_a_zone_needs_readings_with_one_and_a_delay_needs_runs():
    weather = LOAD.to_frame("vendor")
    with pytest.raises(InputError, match="readings' have no zone"):
        first_feed(Settings(), LOAD, weather.tz_localize("UTC"))
    with pytest.raises(InputError, match="needs weather with times of issue"):
        first_feed(Settings(weather_delay="6h"), LOAD, weather)


def test_a_model_of_format_4_gains_its_units_and_goes_on_averaging_its_energies():
    source = {"target": "use", "inputs": ["air (°C)"], "known_ahead": [], "units": [], "knows_services": True}
    source["holidays_as_sundays"] = True
    reading = {"unit": "kWh", "resample": "1h"}
    assert dict(format4._source(source, reading)["units"]) == {"use": "kWh", "air (°C)": "°C"}
    assert format4._reading(reading) == {"resample": "1h", "cumulative": True, "period_end": False}
