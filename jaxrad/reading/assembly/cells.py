"""The width and the period that a dataset's values are means over."""

import numpy as np

from jaxrad.atmosphere.cells import USUAL_SIZE
from jaxrad.core.constants import SECONDS_PER_DAY
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import Options
from jaxrad.reading.resolving.columns import periods, spread, values_of
from jaxrad.reading.resolving.record import Resolved


def read_cells(file: Resolved, options: Options, notes: Notes) -> dict[str, np.ndarray | float]:
    """These fields of `Atmosphere`."""
    size: np.ndarray | float
    if options.cell_size is not None:
        size = options.cell_size
    elif "cell_size" in file.names:
        size = values_of(file, "cell_size", notes)
    else:
        size = USUAL_SIZE if file.cell_size is None else spread(file, file.cell_size)
    period = periods(file)
    days = 0.0 if period is None else period.averaged
    return {"cell_size": size, "averaging_period": SECONDS_PER_DAY * days}
