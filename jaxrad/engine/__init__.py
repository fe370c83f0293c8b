"""Mapping a function of one column over a batch, with its derivatives, on any mesh.

On a CPU, `native` compiles the function to machine code. Everywhere else XLA compiles it, in
`blocks` of columns. Only this package knows either compiler, and it imports no physics.

The physics is plain JAX with a last axis of columns, which may have any length. It leaves the order
of its loops (`scans`) and the work that cannot matter (`skipping`) to the engine.
"""

from jaxrad.engine.assertions import with_assertions
from jaxrad.engine.columns import all_at_once, map_columns
from jaxrad.engine.cores import use_all_cores
from jaxrad.engine.jobs import Task
from jaxrad.engine.layout import each_column
from jaxrad.engine.modes import plain_mode
from jaxrad.engine.pieces import in_pieces
from jaxrad.engine.scans import scan_down, scan_up, stacked, sum_over_terms
from jaxrad.engine.skipping import can_skip, everywhere, needless, simplified, skip_if

__all__ = [
    "Task",
    "all_at_once",
    "can_skip",
    "each_column",
    "everywhere",
    "in_pieces",
    "map_columns",
    "needless",
    "plain_mode",
    "scan_down",
    "scan_up",
    "simplified",
    "skip_if",
    "stacked",
    "sum_over_terms",
    "use_all_cores",
    "with_assertions",
]
