"""Phase functions, as the cosine of the scattering angle for a uniform random number."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float

from jaxrad.core.record import Record
from jaxrad.core.tables import load_table
from jaxrad.records.checks import InputError

Lanes = Float[Array, "lane"]
Direction = tuple[Lanes, Lanes, Lanes]  # x, y and up

_QUANTILES = 4096


def henyey_greenstein(asymmetry: Any, u: Lanes) -> Lanes:
    """The inverse distribution, arranged to need no division by the asymmetry."""
    g, t = asymmetry, 2 * u - 1
    return (t + g * (3 + t * t) / 2 + g * g * t + g**3 * (t * t - 1) / 2) / (1 + g * t) ** 2


def rayleigh(u: Lanes) -> Lanes:
    """Solves the cubic that inverts (1 + cos²) by Cardano's formula."""
    q = 4 * u - 2
    root = jnp.exp(jnp.log(q + jnp.sqrt(q * q + 1)) / 3)
    return root - 1 / root


class HenyeyGreenstein(Record):
    """The Henyey-Greenstein phase function.

    Attributes:
        asymmetry: The mean cosine of the scattering angle, a scalar between −1 and 1. The default
            is 0.86.
    """

    asymmetry: Float[Any, ""] = 0.86

    def sample(self, u: Lanes) -> Lanes:
        """Draw scattering angles.

        Args:
            u: Uniform random numbers from 0 to 1, of any shape.

        Returns:
            The cosine of a scattering angle for each number.
        """
        return henyey_greenstein(self.asymmetry, u)


class TabulatedPhase(Record):
    """Any phase function, as a table of its inverse cumulative distribution.

    Attributes:
        cosines: The cosine of the scattering angle at equal steps of probability from 0 to 1, as a
            one-dimensional array. `from_values` makes it from a phase function.
    """

    cosines: Float[Any, "quantile"]

    @classmethod
    def from_values(cls, angles: Any, values: Any) -> "TabulatedPhase":
        """Tabulate a phase function from its values.

        Args:
            angles: Scattering angles (degrees), increasing from 0 to 180, of shape (N,).
            values: The phase function at those angles, with any normalisation, of shape (N,).

        Returns:
            The table, at 4096 steps of probability.

        Raises:
            InputError: If the angles do not increase from 0 to 180, or if a value is negative.
        """
        angles, values = np.asarray(angles, float), np.asarray(values, float)
        if angles.shape != values.shape or (np.diff(angles) <= 0).any() or not (values >= 0).all():
            raise InputError("a phase function needs increasing angles and as many values, all ≥ 0")
        if not np.allclose(angles[[0, -1]], (0, 180)):
            raise InputError(
                f"the angles run from {angles[0]:g} to {angles[-1]:g}, not 0 to 180 degrees"
            )
        cosine = np.cos(np.deg2rad(angles))
        total = np.append(0, np.cumsum(-np.diff(cosine) * (values[1:] + values[:-1]) / 2))
        return cls(cosines=np.interp(np.linspace(0, total[-1], _QUANTILES + 1), total, cosine))

    @classmethod
    def c1(cls) -> "TabulatedPhase":
        """Give the phase function of Deirmendjian's cloud C1 at 0.69 µm, from Mie theory.

        Returns:
            The tabulated phase function.
        """
        table = load_table("c1_phase")
        return cls.from_values(table["angles"], table["values"])

    @property
    def asymmetry(self) -> Float[Any, ""]:
        """The mean cosine of the scattering angle."""
        return (self.cosines[1:] + self.cosines[:-1]).mean() / 2

    def sample(self, u: Lanes) -> Lanes:
        """Draw scattering angles.

        Args:
            u: Uniform random numbers from 0 to 1, of any shape.

        Returns:
            The cosine of a scattering angle for each number.
        """
        position = u * (len(self.cosines) - 1)
        below = position.astype(jnp.int32)
        low, high = (jnp.take(self.cosines, n, mode="clip") for n in (below, below + 1))
        return low + (position - below.astype(position.dtype)) * (high - low)


def turn(direction: Direction, cosine: Lanes, u: Lanes) -> Direction:
    """Turn by an angle of the given cosine, at the azimuth 2πu."""
    # A Taylor series on a quarter turn either side, doubled: XLA's own sine is not vectorised.
    x = np.pi * (u - 0.5)
    s = x * x
    half_sin = x * (1 - s / 6 * (1 - s / 20 * (1 - s / 42 * (1 - s / 72 * (1 - s / 110)))))
    half_cos = 1 - s / 2 * (1 - s / 12 * (1 - s / 30 * (1 - s / 56 * (1 - s / 90))))
    sine = jnp.sqrt(jnp.maximum(1 - cosine**2, 0))
    p, q = sine * (1 - 2 * half_sin**2), sine * 2 * half_sin * half_cos

    # The reflection that takes the nearer pole to the old direction takes (p, q) to its place.
    a, b, c = direction
    pole = jnp.where(c < 0, -1.0, 1.0).astype(c.dtype)
    along = a * p + b * q
    shift = cosine - along / (1 + jnp.abs(c))
    turned = p + a * shift, q + b * shift, c * cosine - pole * along
    correction = 1.5 - 0.5 * sum(x * x for x in turned)  # keeps rounding from building up
    return turned[0] * correction, turned[1] * correction, turned[2] * correction
