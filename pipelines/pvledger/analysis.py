"""The stages for one site's DataFrame, in memory."""

from typing import Any

import pandas as pd

from pvledger.diagnosis.findings import findings_table
from pvledger.diagnosis.history import clean_table, diagnose
from pvledger.errors import UsageError
from pvledger.fleet.load import load_site
from pvledger.readers.logger import read_logger_file
from pvledger.readers.merge import merge_readings
from pvledger.stages.evaluate import loss_tables
from pvledger.timeseries.samples import hours_spanned, measurements_table
from pvledger.warehouse.tables import tables


def analyse_frame(
    data: pd.DataFrame, keys: dict[str, Any], weather: pd.DataFrame | None
) -> dict[str, pd.DataFrame]:
    logger = keys.get("logger", {})
    if "time" not in logger:
        data, logger = data.reset_index(names="timestamp"), logger | {"time": "timestamp"}
    site = load_site({"id": "site"} | keys | {"logger": logger})
    reading = read_logger_file(data.to_csv(index=False).encode(), "the DataFrame", site)
    samples = merge_readings([reading], reading.first, reading.last, site.rating_kw)
    diagnosis = diagnose(
        samples, site, hours_spanned(samples), None if weather is None else _station(weather)
    )
    frames = {
        "measurements": measurements_table(samples),
        "clean": clean_table(diagnosis.hours),
        "findings": findings_table(diagnosis.findings, site),
        **loss_tables(diagnosis.hours, diagnosis.planes, site),
    }
    return {
        name: tables()[name].to_arrow(frame, site_id=site.id).to_pandas() for name, frame in frames.items()
    }


def _station(weather: pd.DataFrame) -> pd.DataFrame:
    weather = weather.set_index("time") if "time" in weather else weather
    if getattr(weather.index, "tz", None) is None or not weather.index.is_unique:
        raise UsageError("weather needs each hour's start once, with its time zone. Pass one station's rows.")
    light = weather.reindex(columns=["ghi_kwh_m2", "ghi_estimated_kwh_m2"]).astype(float)
    return weather.assign(ghi_kwh_m2=light.iloc[:, 0].fillna(light.iloc[:, 1])).tz_convert("UTC")
