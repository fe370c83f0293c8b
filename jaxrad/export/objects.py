"""From a column's functions to an object file for each entry point and precision."""

import hashlib
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import jax
import numpy as np

from jaxrad.engine.formula import Formula, expanded
from jaxrad.engine.layout import level_count
from jaxrad.engine.modes import plain_mode
from jaxrad.engine.native.compiler import Processor, lanes_for, object_code
from jaxrad.engine.native.entry_point import Routine, Table, write_entry_point
from jaxrad.engine.native.processors import architecture_of
from jaxrad.engine.native.program import Program
from jaxrad.engine.native.translation import program_of
from jaxrad.export.arguments import RESULTS, Argument
from jaxrad.export.column import Column

JOBS = ("fluxes", "tangent", "adjoint")
SUFFIXES = {"": np.float64, "_single": np.float32}


class Object(NamedTuple):
    symbols: tuple[str, ...]
    code: bytes
    work: int  # bytes


def interface_mark(inputs: Sequence[Argument]) -> str:
    """The end of a second name for each entry point, which the header and the module call.

    A host that was compiled for other inputs then fails to link, and does not misread its arrays.
    """
    names = " ".join(x.name for x in (*inputs, *RESULTS))
    return hashlib.sha256(names.encode()).hexdigest()[:6]


def compile_entry(column: Column, job: str, suffix: str, layers: int, target: Processor) -> Object:
    """Raises `Unsupported`."""
    inputs, dtype = column.inputs, SUFFIXES[suffix]
    read, written = {
        "fluxes": ([inputs], Table("write", len(RESULTS))),
        "tangent": ([inputs, inputs], Table("write", len(RESULTS))),
        "adjoint": ([inputs, RESULTS], Table("add", len(inputs))),
    }[job]

    def kind_of(argument: Argument) -> jax.ShapeDtypeStruct:
        shape = (level_count(argument.axis, layers),) if argument.axis else ()
        return jax.ShapeDtypeStruct(shape, dtype)

    def program(function: Callable[..., Any]) -> Program:
        kinds = jax.ShapeDtypeStruct((len(inputs),), bool), *(list(map(kind_of, x)) for x in read)
        formula, _ = Formula.of(expanded(jax.jit(function).trace(*kinds))).pruned()
        return program_of(formula, (False, *[True] * sum(map(len, read))))

    with jax.enable_x64(dtype == np.float64), plain_mode(False):
        routine = Routine(
            solve=program(getattr(column, job)),
            key=program(column.key),
            tables=[*(Table("read", len(x)) for x in read), written],
            required=[n for n, x in enumerate(inputs) if x.default is None],
            layers=layers,
        )
    name = f"jaxrad_{job}{suffix}"
    marked = f"{name}_{interface_mark(inputs)}"
    lanes = lanes_for(routine.solve, target)
    definitions, work = write_entry_point(name, routine, lanes, architecture_of(target))
    text = "\n".join([*definitions, f"@{marked} = alias i32 (), ptr @{name}"])
    return Object((name, marked), object_code(text, target), work)
