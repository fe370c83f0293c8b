"""Opening the input of a run."""

import contextlib

import xarray as xr

from jaxrad.io.assembly.merging import merged
from jaxrad.io.assembly.quantities import KNOWN_NAMES
from jaxrad.io.assembly.recognition import Choices, with_choices
from jaxrad.io.assembly.soundings import as_sounding
from jaxrad.io.formats import Source, open_file


def open_input(*paths: Source, variables: Choices | None = None) -> xr.Dataset:
    """One dataset from netCDF or GRIB files, Zarr folders or a text sounding.

    Several files are merged, as for separate surface and upper-air downloads. `variables` says
    which variable holds a quantity, as in `Options`.
    """
    with contextlib.ExitStack() as files:
        datasets = [files.enter_context(open_file(path, KNOWN_NAMES)) for path in paths]
        dataset = as_sounding(with_choices(merged(datasets, paths), variables)).copy()
        dataset.set_close(files.pop_all().close)
    return dataset
