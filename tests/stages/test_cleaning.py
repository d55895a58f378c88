from datetime import date

import pytest

import pvledger
from pvledger.demo.faults.events import Dust
from pvledger.demo.folder import write_fleet
from pvledger.demo.simulation import simulate
from tests.sites import site

PERIOD = (date(2024, 1, 1), date(2024, 8, 31))
DUST = Dust(*PERIOD, 0.002, (date(2024, 3, 1), date(2024, 5, 1), date(2024, 7, 1)))


def test_the_table_and_the_page_say_what_cleaning_now_would_regain(tmp_path, scheduler):
    write_fleet(tmp_path, [site("a", DUST, tariff_per_kwh=20)], *PERIOD)
    pvledger.run(tmp_path, offline=True, scheduler=scheduler)
    row = pvledger.read(tmp_path, "sites").iloc[0]
    share = DUST.per_day * (PERIOD[1] - DUST.washes[-1]).days
    clean_kwh = simulate(site("a"), *PERIOD).truth["ac_kwh"][-30 * 24 :].sum() / 30
    assert row["soiling_ratio"] == pytest.approx(1 - share, abs=0.025)
    assert row["cleaning_gain_kwh_per_day"] == pytest.approx(share * clean_kwh, rel=0.2)
    assert row["cleaning_gain_money_per_day"] == pytest.approx(
        20 * row["cleaning_gain_kwh_per_day"], abs=0.02
    )
    page = (tmp_path / "reports/sites/a.html").read_text("utf-8")
    assert "Cleaning or mowing now would regain about" in page
    assert page.count("<h3>Wash</h3>") + page.count("<h3>Mowing</h3>") == len(DUST.washes)
    assert pvledger.read(tmp_path, "ranking")["ongoing_event"].isna().all()
