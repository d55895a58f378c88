"""The stages for one site's DataFrame, in memory."""

from typing import Any

import pandas as pd

from pvledger.diagnosis.checks import clean_table, diagnose
from pvledger.diagnosis.findings import findings_table
from pvledger.fleet.load import load_site
from pvledger.losses.ledger import hourly_ledger
from pvledger.losses.periods import roll_up
from pvledger.physics.samples import hours_spanned, measurements_table
from pvledger.readers.logger import read_logger_file
from pvledger.readers.merge import merge_readings
from pvledger.warehouse.tables import tables


def analyse_frame(data: pd.DataFrame, keys: dict[str, Any]) -> dict[str, pd.DataFrame]:
    logger = keys.get("logger", {})
    if "time" not in logger:
        data, logger = data.reset_index(names="timestamp"), logger | {"time": "timestamp"}
    site = load_site({"id": "site"} | keys | {"logger": logger})
    reading = read_logger_file(data.to_csv(index=False).encode(), "the DataFrame", site)
    samples = merge_readings([reading], reading.first, reading.last, site.rating_kw)
    hours, findings = diagnose(samples, site, hours_spanned(samples))
    frames = {
        "measurements": measurements_table(samples),
        "clean": clean_table(hours),
        "findings": findings_table(findings, site.id),
        **roll_up(hourly_ledger(hours, site), site),
    }
    return {
        name: tables()[name].to_arrow(frame, site_id=site.id).to_pandas() for name, frame in frames.items()
    }
