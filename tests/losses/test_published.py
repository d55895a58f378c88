import numpy as np

from pvledger.losses.exposure import Exposure
from pvledger.losses.ledger import hourly_ledger
from pvledger.losses.published import fit_months, published_shares
from tests.losses.planted import SITE, planted_year, share

PUBLISHED = SITE.model_copy(update={"method": "published"})


def fine_day(incidence):
    """The hours from 9 to 14, each with 0.8 kW/m² of which 0.8 is beam."""
    same = np.ones(6)
    return Exposure(
        irradiance_kw_m2=0.8 * same,
        beam_share=0.8 * same,
        incidence=incidence * same,
        glass_loss=0 * same,
        inferred=same < 0,
        azimuth=180 * same,
        elevation=45 * same,
        month=np.zeros(6, int),
        clock_hour=np.arange(9, 15),
    )


def shares_of(exposure, yields):
    return published_shares(fit_months(exposure, yields), exposure)


def test_an_hour_at_six_tenths_of_the_baseline_has_half_its_beam_shaded():
    shares = shares_of(fine_day(0), 0.9 * np.array([0.6, 1, 1, 1, 1, 1]))
    np.testing.assert_allclose(shares.shading, [0.4, 0, 0, 0, 0, 0], atol=1e-12)
    np.testing.assert_allclose(shares.other, 0.1)


def test_the_angle_curve_runs_through_the_fall_of_the_baseline():
    shares = shares_of(fine_day(np.array([60, 0, 0, 0, 0, 0])), np.array([0.95, 1, 1, 1, 1, 1]))
    np.testing.assert_allclose(shares.angle, [(0.8 - 0.05) * 0.05, 0, 0, 0, 0, 0], atol=1e-12)


def test_a_month_without_output_is_not_split():
    assert np.isnan(shares_of(fine_day(0), np.zeros(6))).all()


def test_the_papers_maxima_take_noise_for_shade_and_find_only_part_of_real_shade():
    unshaded = share(hourly_ledger(planted_year()[0], PUBLISHED), "shading")
    hours, truth = planted_year((60, 140, 40))
    assert 0.005 < unshaded < 0.03
    # A clock hour's best output of the month is its least shaded one, and may be a bright overcast hour.
    assert 0.4 < share(hourly_ledger(hours, PUBLISHED), "shading") / truth["shading"] < 0.9
