"""What makes the physics quick, and the only code that knows XLA or JAX's extension points.

The physics says three things to it: this formula is one `kernel`, march this step (`march_down`,
`march_up`), and map this over columns (`map_columns`). None of them changes a value.
"""

from jaxrad.engine.blocks import Task, skip_if
from jaxrad.engine.kernels import kernel
from jaxrad.engine.layout import all_at_once, each_column
from jaxrad.engine.marching import march_down, march_up
from jaxrad.engine.modes import plain_mode
from jaxrad.engine.pieces import in_pieces
from jaxrad.engine.sharding import map_columns

__all__ = [
    "Task",
    "all_at_once",
    "each_column",
    "in_pieces",
    "kernel",
    "map_columns",
    "march_down",
    "march_up",
    "plain_mode",
    "skip_if",
]
