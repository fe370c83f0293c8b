"""Layouts that particular models have, renamed or split into the usual one. No data is read."""

import xarray as xr

from jaxrad.io.assembly.vertical import is_vertical
from jaxrad.io.notes import Notes
from jaxrad.records.state import SPECIES

_WRF = {"T": "potential_temperature", "P": "pressure", "PB": "base_pressure"}


def in_usual_layout(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    dataset = _from_wrf(_without_lone_levels(dataset), notes)
    if {"ak", "bk"} <= dataset.attrs.keys() - dataset.variables.keys():  # as in GFS's own netCDF
        dataset = dataset.assign({x: ("ak_interface", dataset.attrs[x]) for x in ("ak", "bk")})
    if "aerosol_mmr" in dataset:  # with another count, they are not the IFS's
        dataset = _split(dataset, "aerosol_mmr", [f"{x}_mmr" for x in SPECIES[:12]], (11, 12))
    for kind in (x for x in ("q", "re") if f"{x}_hydrometeor" in dataset):
        names = [
            f"{kind}_{x}" for x in ("liquid", "ice", *(f"hydrometeor_{n}" for n in range(3, 13)))
        ]
        dataset = _split(dataset, f"{kind}_hydrometeor", names, tuple(range(1, 13)))
        notes.add("the first two hydrometeors are taken as liquid and ice")
    return dataset


def _without_lone_levels(dataset: xr.Dataset) -> xr.Dataset:
    """Surface fields are often given a vertical axis of one level, beside the real one."""
    sizes = {dim: size for dim, size in dataset.sizes.items() if is_vertical(dataset, dim)}
    if max(sizes.values(), default=0) <= 3:  # as for ecRad's columns of one or two layers
        return dataset
    return dataset.squeeze([dim for dim, size in sizes.items() if size == 1], drop=True)


def _from_wrf(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    if not all(name in dataset and "bottom_top" in dataset[name].dims for name in _WRF):
        return dataset
    notes.add("WRF: T is potential temperature less 300 K, and the pressure is P + PB")
    marked = {name: dataset[name].assign_attrs(jaxrad_quantity=key) for name, key in _WRF.items()}
    marked["T"].attrs["jaxrad_offset"] = 300.0
    return dataset.assign(marked)


def _split(dataset: xr.Dataset, name: str, parts: list[str], counts: tuple[int, ...]) -> xr.Dataset:
    """One variable for each kind along the dimension that ecRad stacks them on."""
    array = dataset[name]
    usual = {
        d for x in ("pressure_hl", "q", "cloud_fraction") if x in dataset for d in dataset[x].dims
    }
    own = [dim for dim in array.dims if dim not in usual and not is_vertical(dataset, dim)]
    if len(own) != 1 or array.sizes[own[0]] not in counts:
        return dataset
    kinds = (array.isel({own[0]: n}, drop=True) for n in range(array.sizes[own[0]]))
    return dataset.drop_vars(name).assign(dict(zip(parts, kinds, strict=False)))
