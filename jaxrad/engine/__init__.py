"""The code that makes the physics fast. Only this package knows XLA or JAX's extension points.

The physics asks it to compile a formula as one `kernel`, to scan a step over the layers
(`scan_down`, `scan_up`), to map a calculation over columns (`map_columns`), and to leave out work
that cannot matter (`skip_if`, `Shortcut`). None of these changes a value by more than rounding.
"""

from jaxrad.engine.assertions import with_assertions
from jaxrad.engine.columns import all_at_once, map_columns
from jaxrad.engine.cores import use_all_cores
from jaxrad.engine.jobs import Task
from jaxrad.engine.kernels import kernel
from jaxrad.engine.layout import each_column
from jaxrad.engine.modes import plain_mode
from jaxrad.engine.pieces import in_pieces, needs_plain_mode
from jaxrad.engine.scans import Along, Shortcut, for_each_layer, scan_down, scan_up, stacked
from jaxrad.engine.skipping import can_skip, needless, skip_if

__all__ = [
    "Along",
    "Shortcut",
    "Task",
    "all_at_once",
    "can_skip",
    "each_column",
    "for_each_layer",
    "in_pieces",
    "kernel",
    "map_columns",
    "needless",
    "needs_plain_mode",
    "plain_mode",
    "scan_down",
    "scan_up",
    "skip_if",
    "stacked",
    "use_all_cores",
    "with_assertions",
]
