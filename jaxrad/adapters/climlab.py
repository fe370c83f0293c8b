"""A radiation process for climlab, in the place of its RRTMG or, with `in_cld=0`, of its CAM3."""

import inspect
import warnings
from typing import Any

import numpy as np
from climlab import constants
from climlab.domain import Axis, domain
from climlab.domain.field import Field
from climlab.radiation.radiation import _Radiation_LW, _Radiation_SW

import jaxrad as jr
from jaxrad.adapters import rrtmg_inputs
from jaxrad.adapters.grids import cell_size
from jaxrad.atmosphere.cells import LARGEST_SIZE
from jaxrad.clouds.condensate import in_cloud_path
from jaxrad.core.constants import GRAVITY
from jaxrad.core.errors import IgnoredInputWarning

_GASES = ("O3", "CO2", "CH4", "N2O", "CFC11", "CFC12")
_FIXED_GASES = {"O2": 0.21, "CFC22": 0.0, "CCL4": 0.0}
_SUNLIGHT = ("visible_direct", "visible_diffuse", "near_ir_direct", "near_ir_diffuse", "uv")


class JaxradRadiation(_Radiation_SW, _Radiation_LW):
    """A climlab process for longwave and shortwave, with the inputs and diagnostics of its RRTMG.

    The water paths `clwp` and `ciwp` are in g/m². The radii `r_liq` and `r_ice` are in
    µm, and 0 selects the model's. If `absorber_vmr` has no ozone, jaxrad's climatology is used, so
    nothing is downloaded.

    If `cldfrac` is None, or is left out while there is water, the paths are grid means and the
    model's condensate scheme finds the fraction.

    Args:
        model: The schemes to use. The default is `jaxrad.Model()`.
        return_spectral_olr: Whether to add the diagnostic `OLR_spectral`, in the 17 bands of
            `BAND_EDGES`. The default is False.
        in_cld: As in climlab's CAM3, 1 if the water paths are in-cloud values and 0 if they are
            grid means. The default is 1, which is RRTMG's meaning. CAM3's own default is 0.
        **kwargs: The inputs of climlab's RRTMG, in climlab's units.

    Raises:
        InputError: If an input has a value that jaxrad cannot honour.
    """

    def __init__(
        self,
        model: jr.Model | None = None,
        return_spectral_olr: bool = False,
        in_cld: int = 1,
        **kwargs: Any,
    ) -> None:
        defaults = rrtmg_inputs.HONOURED | {k: v[0] for k, v in rrtmg_inputs.FIXED.items()}
        inputs = {name: kwargs.pop(name, default) for name, default in defaults.items()}
        constructors = (vars(kind).get("__init__", lambda: None) for kind in type(self).__mro__)
        known = {name for each in constructors for name in inspect.signature(each).parameters}
        if unknown := sorted(kwargs.keys() - known):
            warnings.warn(f"ignored: {', '.join(unknown)}", IgnoredInputWarning, stacklevel=2)
        has_water = any(np.any(kwargs.get(name, 0.0)) for name in ("clwp", "ciwp"))
        super().__init__(**{"ozone_file": None, "cldfrac": None if has_water else 0.0} | kwargs)
        if kwargs.get("absorber_vmr") is None and kwargs.get("ozone_file") is None:
            del self.absorber_vmr["O3"]
        self.model, self.return_spectral_olr = model or jr.Model(), return_spectral_olr
        for name, value in (inputs | {"in_cld": in_cld}).items():
            self.add_input(name, value)
        for name in _SUNLIGHT:
            self.add_diagnostic(f"SW_sfc_down_{name}", 0 * self.Ts)
        if return_spectral_olr:
            self.add_diagnostic("OLR_spectral", self._by_band())
        self._check()

    def _by_band(self) -> Any:
        """Zeros like the outgoing flux, with a last axis of jaxrad's bands."""
        bands = Axis(axis_type="abstract", bounds=np.array(jr.BAND_EDGES, float))
        place = domain._Domain(axes={**self.OLR.domain.axes, "wavenumber": bands})
        place.shape = (*self.OLR.shape, bands.num_points)
        place.axis_index = {**self.OLR.domain.axis_index, "wavenumber": self.OLR.ndim}
        return Field(np.zeros(place.shape), domain=place)

    def _check(self) -> None:
        rrtmg_inputs.check(self)
        if self.in_cld not in (0, 1):
            raise jr.InputError(f"in_cld is {self.in_cld!r}, but must be 0 or 1")
        for gas, fixed in _FIXED_GASES.items():
            if not np.allclose(self.absorber_vmr.get(gas, fixed), fixed, rtol=0.01, atol=0):
                message = f"absorber_vmr[{gas!r}] has no effect; jaxrad holds it at {fixed:g}"
                warnings.warn(message, IgnoredInputWarning, stacklevel=3)

    def _compute_heating_rates(self) -> None:
        self._check()
        fluxes = self._radiate()
        for name in _SUNLIGHT:
            values = np.asarray(getattr(fluxes.sw, f"surface_{name}"), float)
            setattr(self, f"SW_sfc_down_{name}", 0 * self.Ts + values[..., None])
        if self.return_spectral_olr:
            self.OLR_spectral = self._by_band() + np.asarray(fluxes.lw.band_up)[..., None, :, 0]
        self.heating_rate["Ts"], self.heating_rate["Tatm"] = 0 * self.Ts, 0 * self.Tatm
        for part, whole, clear in (
            ("LW", fluxes.lw, fluxes.lw_clear),
            ("SW", fluxes.sw, fluxes.sw_clear),
        ):
            for suffix, flux in (("_clr", clear), ("", whole)):
                for way in ("up", "down"):
                    name = f"{part}_flux_{way}{suffix}"
                    setattr(
                        self, name, 0 * getattr(self, name) + np.asarray(getattr(flux, way), float)
                    )
                net = np.asarray(flux.down, float) - np.asarray(flux.up, float)
                absorbed = 0 * self.Tatm - np.diff(net)  # W/m2, as climlab counts heating
                rate = absorbed / self.Tatm.domain.heat_capacity * constants.seconds_per_day
                setattr(self, f"Tdot{part}{suffix}", rate)
            self.heating_rate["Tatm"] += absorbed
            self.heating_rate["Ts"] += net[..., -1:]
        self._compute_LW_flux_diagnostics()
        self._compute_SW_flux_diagnostics()

    def _radiate(self) -> jr.Fluxes:
        columns = self.Tatm.shape[:-1]

        def by_layer(values: Any) -> np.ndarray:
            return np.broadcast_to(np.asarray(values, float), self.Tatm.shape)

        def by_column(values: Any) -> np.ndarray:
            values = np.asarray(values, float)
            return values.reshape(columns) if values.size > 1 else np.full(columns, values.item())

        axes, scheme = self.Tatm.domain.axes, self.model.cloud_scheme
        latitude = (
            axes["lat"].points.reshape(-1, *[1] * (len(columns) - 1)) if "lat" in axes else 30.0
        )
        is_zonal_mean = np.size(latitude) > 1 and "lon" not in axes
        gases = {
            f"{gas.lower()}_vmr": by_layer(self.absorber_vmr[gas])
            for gas in _GASES
            if gas in self.absorber_vmr
        }
        atmosphere = jr.Atmosphere(
            pressure_interface=100 * self.lev_bounds,
            temperature=by_layer(self.Tatm),
            specific_humidity=by_layer(self.specific_humidity),
            latitude=latitude if columns else float(np.ravel(latitude)[0]),
            cell_size=LARGEST_SIZE if is_zonal_mean else cell_size(np.deg2rad(latitude)),
        ).replace(**gases)
        surface = jr.Surface(
            temperature=by_column(self.Ts),
            emissivity=by_column(self.emissivity),
            albedo_visible=by_column(self.asdif),
            albedo_visible_direct=by_column(self.asdir),
            albedo_near_ir=by_column(self.aldif),
            albedo_near_ir_direct=by_column(self.aldir),
        )
        sun = jr.Sun(
            cos_zenith=by_column(self.coszen),
            irradiance=by_column(rrtmg_inputs.irradiance(self)),
        )
        liquid_radius, ice_radius = 1e-6 * by_layer(self.r_liq), 1e-6 * by_layer(self.r_ice)
        liquid, ice = 1e-3 * by_layer(self.clwp), 1e-3 * by_layer(self.ciwp)
        if self.cldfrac is None:
            mass = 100 * np.diff(self.lev_bounds) / GRAVITY
            clouds = jr.clouds_from_condensate(atmosphere, liquid / mass, ice / mass, self.model)
        else:
            fraction = by_layer(self.cldfrac)
            if not self.in_cld:
                liquid, ice = (in_cloud_path(x, fraction) for x in (liquid, ice))
            clouds = jr.Clouds(
                fraction=fraction,
                liquid_path=liquid,
                ice_path=ice,
                liquid_radius=scheme.liquid_radius,
                ice_radius=scheme.ice_radius,
            )
        clouds = clouds.replace(
            liquid_radius=np.where(liquid_radius > 0, liquid_radius, clouds.liquid_radius),
            ice_radius=np.where(ice_radius > 0, ice_radius, clouds.ice_radius),
        )
        cloudy = self.icld != 0 and bool(clouds.fraction.any())
        model = rrtmg_inputs.with_overlap(self, self.model)
        return jr.radiate(
            atmosphere,
            surface,
            sun,
            clouds if cloudy else None,
            model,
            per_band=self.return_spectral_olr,
            optics=rrtmg_inputs.optics(self, model, cloudy),
        )
