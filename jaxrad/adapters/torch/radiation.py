"""`radiate` for tensors."""

import contextlib
from typing import Any

import torch

import jaxrad as jr
from jaxrad.adapters.torch.autograd import is_transformed
from jaxrad.adapters.torch.records import as_arrays
from jaxrad.adapters.torch.wrapping import Wrapped

_radiate = Wrapped(jr.radiate, keeps=False)  # its gradient needs only the inputs
_layouts_seen: set[Any] = set()


@torch.compiler.disable
def radiate(
    atmosphere: jr.Atmosphere,
    surface: jr.Surface,
    sun: jr.Sun,
    clouds: jr.Clouds | None = None,
    model: jr.Model | None = None,
    *,
    per_band: bool = False,
    optics: jr.Optics | None = None,
) -> jr.Fluxes:
    """Compute fluxes and heating rates as `jaxrad.radiate` does, for records that hold tensors.

    A field may also be a number or a NumPy array. The results are on the device of the tensors.
    They are float64 if any tensor of the state is, and otherwise float32.

    Args:
        atmosphere: The columns of air, with L layers.
        surface: The skin temperature, albedo and emissivity of each column.
        sun: The solar zenith angle and irradiance of each column.
        clouds: The clouds in each layer. By default the sky is clear.
        model: The schemes to use, such as a `TrainableModel` gives. The default is `Model()`.
        per_band: Whether to add the fluxes in each longwave and each solar band. The default is
            False.
        optics: Optical properties to use in place of the model's own. The default is none.

    Returns:
        The fluxes (W/m²) at the L + 1 interfaces and the heating rates (K/s) of the L layers, as
        tensors.

    Raises:
        InputError: If the shapes disagree, or if a value is impossible. Within `torch.func`, a
            column with an impossible value comes out as NaN.
        RuntimeError: If it is called in a process that was forked after JAX had started.
        TypeError: If an argument is not the record that it should be.
    """
    inputs = atmosphere, surface, sun, clouds, model
    fluxes = _radiate(*inputs, per_band=per_band, optics=optics)
    if is_transformed([]):
        return fluxes
    # The checks would slow every step, so they run only at a new shape or to explain a NaN.
    layout = fluxes.lw.up.shape, type(clouds)
    if fluxes.cloud_cover.isnan().any():
        _check(inputs, optics)
    elif layout not in _layouts_seen:
        with contextlib.suppress(jr.InputError):  # a network may overshoot, as under `jit`
            _check(inputs, optics)
    _layouts_seen.add(layout)
    return fluxes


def _check(inputs: tuple[Any, ...], optics: jr.Optics | None) -> None:
    jr.check_inputs(*as_arrays(inputs), optics=as_arrays(optics))
