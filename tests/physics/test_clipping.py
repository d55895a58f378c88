import numpy as np
import pytest

from pvledger.physics.clipping import ClippingLimit, fit_clipping, maybe_clipped

FREE_KW = np.linspace(0, 4, 2000)


def test_a_plateau_is_the_limit_whatever_is_stated():
    for stated_kw in (None, 2.0, 5.0):
        assert fit_clipping(np.minimum(FREE_KW, 3), stated_kw) == ClippingLimit(3, plateau=True)


@pytest.mark.parametrize(("stated_kw", "limit_kw"), [(None, None), (5.0, 5.0), (3.0, None)])
def test_without_a_plateau_a_stated_limit_holds_unless_the_output_exceeds_it(stated_kw, limit_kw):
    assert fit_clipping(FREE_KW, stated_kw) == ClippingLimit(limit_kw)


def test_a_plateau_at_which_the_array_has_no_more_to_give_is_no_limit():
    assert fit_clipping(np.minimum(FREE_KW, 3), None, np.ones(len(FREE_KW))).kw is None


def test_the_margin_is_a_share_of_the_limit():
    np.testing.assert_array_equal(maybe_clipped(np.minimum(FREE_KW, 3), None, 0.1), FREE_KW > 2.7)
    assert not maybe_clipped(FREE_KW, None).any()
