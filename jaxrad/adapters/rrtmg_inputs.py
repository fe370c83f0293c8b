"""What the inputs of climlab's RRTMG mean for jaxrad. Each is honoured, or refused by name."""

from typing import Any

import numpy as np

import jaxrad as jr
from jaxrad.adapters.bands import band_shares, thermal_weights
from jaxrad.optics.terms import term_mean

HONOURED: dict[str, Any] = {
    "icld": None,
    **dict.fromkeys(("dyofyr", "iaer"), 0),
    **dict.fromkeys(("inflgsw", "inflglw"), 2),
    **dict.fromkeys(("tauc_sw", "tauc_lw", "ssac_sw", "asmc_sw", "fsfc_sw"), 0.0),
    **dict.fromkeys(("tauaer_sw", "ssaaer_sw", "asmaer_sw", "tauaer_lw"), 0.0),
    **dict.fromkeys(("irng", "permuteseed_sw", "permuteseed_lw"), None),  # nothing here is random
}
# Each must keep one of these values.
FIXED: dict[str, tuple[float, ...]] = {
    **dict.fromkeys(("iceflgsw", "iceflglw", "liqflgsw", "liqflglw"), (1,)),
    **dict.fromkeys(("ecaer_sw", "isolvar", "idrv"), (0,)),
    **dict.fromkeys(("indsolvar", "bndsolvar", "solcycfrac"), (0, 1)),
}

# RRTMG's band edges, cm⁻¹. Its shortwave arrays have the first of these bands last.
_LONGWAVE_EDGES = (
    *(10, 350, 500, 630, 700, 820, 980, 1080, 1180),
    *(1390, 1480, 1800, 2080, 2250, 2380, 2600, 3250),
)
_SHORTWAVE_EDGES = (
    *(820, 2600, 3250, 4000, 4650, 5150, 6150, 7700),
    *(8050, 12850, 16000, 22650, 29000, 38000, 50000),
)
_DECORRELATION_LENGTHS = {1: 0.0, 2: np.inf}  # m, for random and maximum-random overlap
_MAXIMUM_OVERLAP = 3


def check(process: Any) -> None:
    """Raise `InputError` for the first input that would have no effect."""
    choices = FIXED | {"iaer": (0, 10), "inflgsw": (0, 2), "inflglw": (0, 2)}
    for name, allowed in (
        choices | {"icld": (0, *_DECORRELATION_LENGTHS, _MAXIMUM_OVERLAP)}
    ).items():
        value = getattr(process, name)
        if value is not None and not np.isin(value, allowed).all():
            raise jr.InputError(f"{name} can only be {' or '.join(map(str, allowed))} with jaxrad")
    for names, flag, wanted in (
        ("tauaer_sw ssaaer_sw asmaer_sw", "iaer", 10),
        ("tauc_sw ssac_sw asmc_sw", "inflgsw", 0),
        ("tauc_lw", "inflglw", 0),
    ):
        for name in names.split():
            if np.any(getattr(process, name)) and getattr(process, flag) != wanted:
                raise jr.InputError(f"{name} has no effect without {flag}={wanted}")
    if np.any(process.fsfc_sw) and not np.allclose(process.fsfc_sw, np.square(process.asmc_sw)):
        raise jr.InputError("fsfc_sw must be 0 or asmc_sw squared; jaxrad finds the peak itself")


def with_overlap(process: Any, model: jr.Model) -> jr.Model:
    """The overlap that `icld` asks for. Exponential overlap keeps the model's variability."""
    overlap = model.overlap
    if process.icld == _MAXIMUM_OVERLAP:
        overlap = jr.TierOverlap(correlation_equator=1.0, correlation_pole=1.0)
    elif process.icld in _DECORRELATION_LENGTHS:
        overlap = jr.ExponentialOverlap(
            decorrelation_length=_DECORRELATION_LENGTHS[process.icld],
            fractional_std=getattr(overlap, "fractional_std", 0.0),
            size_dependence=getattr(overlap, "size_dependence", 0.0),
        )
    return model.replace(overlap=overlap)


def irradiance(process: Any) -> Any:
    """A day of the year takes the place of `irradiance_factor`, as in RRTMG."""
    if process.dyofyr > 0:
        return np.asarray(jr.sun_position(process.dyofyr - 1.0, 0.0, 0.0, process.S0).irradiance)
    return process.S0 * process.irradiance_factor


def optics(process: Any, model: jr.Model, cloudy: bool) -> jr.Optics | None:
    """The aerosol's and the clouds' optical properties, as far as they are given."""

    def by_band(name: str, edges: tuple[int, ...]) -> np.ndarray:
        shape = (len(edges) - 1, *process.Tatm.shape)
        try:
            return np.broadcast_to(np.asarray(getattr(process, name), float), shape)
        except ValueError:
            raise jr.InputError(f"{name} must broadcast to {shape}, bands first") from None

    def solar(*names: str) -> jr.Particles:
        shares = np.roll(band_shares(jr.SOLAR_BAND_EDGES, _SHORTWAVE_EDGES), -1, axis=1)
        weights = term_mean(model.shortwave.spectrum, shares)
        products = np.cumprod([by_band(name, _SHORTWAVE_EDGES) for name in names], axis=0)
        depth, scattering, forward = (_in_terms(weights, x) for x in products)
        return jr.Particles(
            optical_depth=depth,
            single_scattering_albedo=scattering / np.maximum(depth, 1e-30),
            asymmetry=forward / np.maximum(scattering, 1e-30),
        )

    def thermal(name: str) -> np.ndarray:
        return _in_terms(thermal_weights(model, _LONGWAVE_EDGES), by_band(name, _LONGWAVE_EDGES))

    sw = jr.ShortwaveOptics(
        aerosol=solar("tauaer_sw", "ssaaer_sw", "asmaer_sw") if process.iaer else None,
        cloud=solar("tauc_sw", "ssac_sw", "asmc_sw") if cloudy and not process.inflgsw else None,
    )
    grey_cloud = cloudy and not process.inflglw
    lw = jr.LongwaveOptics(
        aerosol=thermal("tauaer_lw") if np.any(process.tauaer_lw) else None,
        cloud=thermal("tauc_lw") if grey_cloud else None,
        cloud_backscatter=0.0
        if grey_cloud and getattr(model.longwave, "scattering", False)
        else None,
    )
    given = (sw.aerosol, sw.cloud, lw.aerosol, lw.cloud)
    return jr.Optics(lw=lw, sw=sw) if any(x is not None for x in given) else None


def _in_terms(weights: Any, by_band: np.ndarray) -> np.ndarray:
    return np.einsum("tb,b...l->...tl", np.asarray(weights), by_band)
