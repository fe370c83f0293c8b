"""Layouts that particular models have, split or stacked into the usual one."""

import re

import xarray as xr

from jaxrad.io.assembly.vertical import is_vertical
from jaxrad.io.notes import Notes
from jaxrad.records.state import SPECIES

# As in TMP_850mb, t850 and TMP_12hybridlevel.
_AT_ONE_LEVEL = re.compile(r"(?i)(o3|.*?[a-z])[_-]?(\d+(?:[d.]\d+)?)_?(mb|hpa|hybridlevel)?")
_LEAST_LEVELS = 4


def in_usual_layout(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    """No data is read."""
    dataset = _without_lone_levels(dataset)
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


def with_stacked_levels(dataset: xr.Dataset, notes: Notes) -> xr.Dataset:
    """Profiles from a file that has a variable for each level. They are read into memory."""
    groups: dict[tuple[str, bool], dict[float, str]] = {}
    for name in map(str, dataset.data_vars):
        if parts := _AT_ONE_LEVEL.fullmatch(name):
            level, is_numbered = (
                float(parts[2].lower().replace("d", ".")),
                parts[3] == "hybridlevel",
            )
            groups.setdefault((parts[1], is_numbered), {})[level] = name
    axes: dict[tuple[float, ...], str] = {}
    for (stem, is_numbered), names in sorted(groups.items(), key=lambda x: -len(x[1])):
        levels = tuple(sorted(names))
        if len(levels) < _LEAST_LEVELS or stem in dataset.variables:
            continue
        dim = axes.setdefault(levels, "level" + f"_{len(axes) + 1}" * bool(axes))
        stacked = xr.Variable.concat([dataset.variables[names[x]] for x in levels], dim)
        axis = {"long_name": "model level number"} if is_numbered else {"units": "hPa"}
        dataset = dataset.drop_vars(names.values()).assign({stem: stacked})
        dataset = dataset.assign_coords({dim: (dim, list(levels), axis)})
        notes.add(f"{stem} is made of {len(levels)} variables, such as {names[levels[-1]]}")
    return dataset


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
