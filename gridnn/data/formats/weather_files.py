"""EPW and SURFRAD, which pvlib knows."""

import logging
import re
import tempfile
from pathlib import Path

import pandas as pd

from gridnn.data.formats.files import failing_as
from gridnn.data.options import Options

log = logging.getLogger(__name__)

_SURFRAD = re.compile(rb"[^\n]*\n\s*-?[\d.]+\s+-?[\d.]+\s+\d+ m\b[^\n]*\n\s*\d{4}(\s+\S+){40}")
# From the EPW data dictionary: in each field, a value from this on means that it is missing.
_EPW_MISSING = {
    99: ("total_sky_cover", "opaque_sky_cover", "days_since_last_snowfall", "liquid_precipitation_quantity"),
    99.9: ("temp_air", "temp_dew"),
    0.999: ("aerosol_optical_depth",),
    999: (
        *("relative_humidity", "wind_direction", "wind_speed", "precipitable_water", "snow_depth", "albedo"),
        "liquid_precipitation_depth",
    ),
    9999: ("etr", "etrn", "ghi_infrared", "ghi", "dni", "dhi", "zenith_luminance", "visibility"),
    99999: ("ceiling_height",),
    999900: ("atmospheric_pressure", "global_hor_illum", "direct_normal_illum", "diffuse_horizontal_illum"),
}


def recognises(content: bytes) -> bool:
    return _is_epw(content) or bool(_SURFRAD.match(content[:5000]))


def read(content: bytes, options: Options) -> pd.DataFrame:
    from pvlib import iotools

    epw = _is_epw(content)
    if not epw:  # sister networks vary the line about the site, which is not needed
        content = b"site\n0 0 0 m version 1\n" + content.split(b"\n", 2)[2]
    with failing_as("EPW" if epw else "SURFRAD"), tempfile.TemporaryDirectory() as folder:
        # A copy, because the original may be packed, and pvlib fetches any path that starts like a URL.
        (copy := Path(folder, "copy")).write_bytes(content.decode().encode("ascii", "replace"))
        table = _mended(iotools.read_epw(str(copy))[0]) if epw else iotools.read_surfrad(str(copy))[0]
    log.info("Read as %s, under pvlib's column names.", "EPW" if epw else "SURFRAD")
    clock = ["year", "jday", "month", "day", "hour", "minute", "dt"]
    return table.drop(columns=clock, errors="ignore").rename_axis("time").reset_index()


def _is_epw(content: bytes) -> bool:
    return content.startswith(b"LOCATION,") and b"DATA PERIODS" in content[:20_000]


def _mended(table: pd.DataFrame) -> pd.DataFrame:
    """pvlib keeps the codes for missing values, and gives all of an hour's rows the same time."""
    for code, names in _EPW_MISSING.items():
        for name in names:
            table[name] = table[name].mask(pd.to_numeric(table[name], errors="coerce") >= code)
    hours = table.groupby(level=0)
    within_the_hour = hours.cumcount().to_numpy() * (pd.Timedelta(hours=1) / hours.size().mode()[0])
    return table.set_axis(table.index + within_the_hour)
