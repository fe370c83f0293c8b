import numpy as np
import pytest

import jaxrad as jr
from benchmarks.validation import air_above
from tests.columns import assert_same_fluxes, column, reverse, solve

FAST = jr.Model(longwave=jr.FastLongwave())


@pytest.mark.extended
def test_a_low_domain_gets_the_fluxes_of_the_full_column():
    longwave, shortwave, heating = air_above.errors(3, FAST)
    assert longwave < 1
    assert shortwave < 0.15
    assert heating < 0.1


@pytest.mark.extended
def test_any_order_and_a_column_that_needs_none():
    def topped(inputs):
        return inputs[0].replace(air_above=True), *inputs[1:]

    low = column(edges=np.linspace(7e4, 1e5, 13))
    whole, top_first, turned = solve(FAST, *map(topped, (column(), low, reverse(low))))
    assert_same_fluxes(whole, solve(FAST, column())[0])
    assert_same_fluxes(top_first, reverse(turned), flux=1e-4)
    assert 130 < top_first.lw.down[0] < 260


def test_an_unknown_standard_atmosphere_is_named():
    atmosphere, *others = column()
    with pytest.raises(jr.InputError, match="air_above is 'martian'"):
        jr.radiate(atmosphere.replace(air_above="martian"), *others)
