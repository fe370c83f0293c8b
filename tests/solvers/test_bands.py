import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxrad.core.arrays import broadcasting
from jaxrad.solvers.bands import solve_bands
from jaxrad.solvers.emission import Planck
from jaxrad.solvers.layout import Ground
from jaxrad.solvers.pairs import GasPath
from jaxrad.solvers.tiers import Tiers
from tests.columns import middle


@pytest.mark.parametrize("tiling", [(1, 5), (3, 2)], ids=["one tile", "padded tiles"])
def test_fluxes_match_a_direct_integration_of_goodys_transmission(tiling, monkeypatch):
    monkeypatch.setattr("jaxrad.solvers.pairs._tiling", lambda _: tiling)
    weak, strong, grey = np.array(
        [[3, 8, 20, 30, 50], [0.02, 0.1, 0.3, 0.5, 0.9], [0, 0.01, 0.02, 0.05, 0.1]]
    )
    cloud, planck, skin = np.array([0, 0, 1.5, 0, 0]), np.array([20, 25, 35, 45, 55, 62.0]), 66.0

    @jax.jit
    @broadcasting
    def solve():
        def block(x):
            return jnp.asarray(x, "f4")[:, None, None]

        regions = jnp.array([0.0, 1.0])[:, None] * jnp.ones((5, 1, 1))
        layout, ground = (
            Tiers.uniform(regions, jnp.ones(1)),
            Ground(jnp.zeros((1, 1)), jnp.full((1, 1), skin)),
        )
        gas = GasPath([block(weak)], [block(strong)], block(grey))
        return solve_bands(
            gas,
            regions[..., None] * block(cloud)[:, None],
            Planck.through(*map(block, (planck[:-1], middle(planck), planck[1:]))),
            ground,
            layout,
        )

    x = np.linspace(0, 5, 50001)
    source = np.convolve(np.interp(x, range(6), planck), [0.5, 0.5], "valid")
    for (up, down), depth in zip(solve(), (grey + cloud, grey), strict=True):
        totals = [
            np.interp(x, range(6), np.r_[0, np.cumsum(each)]) for each in (weak, strong, depth)
        ]
        for level in range(6):
            w, s, g = (np.abs(each - each[level * 10000]) + 1e-30 for each in totals)
            transmission = np.exp(-w / np.sqrt(1 + w**2 / s) - g)
            seen = np.abs(np.diff(transmission)) * source
            expected = (
                seen[level * 10000 :].sum() + skin * transmission[-1],
                seen[: level * 10000].sum(),
            )
            np.testing.assert_allclose([up[level].item(), down[level].item()], expected, atol=0.15)
