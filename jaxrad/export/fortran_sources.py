"""The module and the example for Fortran."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxrad.export.arguments import RESULTS, Argument
from jaxrad.export.description import MISSHAPEN, Library
from jaxrad.export.objects import JOBS, interface_mark

_PRECISIONS = {"": ("c_double", 8), "_single": ("c_float", 4)}
_WIDTH = 100


class _Table(NamedTuple):
    name: str
    ending: str  # of its arguments' keywords
    is_state: bool  # as against results
    intent: str


_STATE = _Table("state", "", True, "in")
_TABLES = {
    "fluxes": (_STATE, _Table("results", "", False, "inout")),
    "tangent": (
        _STATE,
        _Table("state_tl", "_tl", True, "in"),
        _Table("results_tl", "_tl", False, "inout"),
    ),
    "adjoint": (
        _STATE,
        _Table("results_ad", "_ad", False, "in"),
        _Table("state_ad", "_ad", True, "inout"),
    ),
}


def module(library: Library) -> str:
    def listed(arguments: Sequence[Argument]) -> str:
        width = max(len(x.name) for x in arguments)
        return "\n".join(f"!   {x.name:<{width}}  {library.explained(x)}" for x in arguments)

    messages = library.messages() | {
        MISSHAPEN + n: f"{x.name}, or its form with _tl or _ad, does not fit {library.shape(x)}"
        for n, x in enumerate((*library.column.inputs, *RESULTS))
    }
    routines = [
        library.filled("describe.f90", suffix=suffix, kind=kind, bytes=size)
        + "".join(_routine(library, job, suffix) for job in JOBS)
        for suffix, (kind, size) in _PRECISIONS.items()
    ]
    return library.filled(
        "jaxrad.f90",
        about=library.about("!"),
        inputs=listed(library.column.inputs),
        results=listed(RESULTS),
        message_length=max(map(len, messages.values())),
        messages="\n".join(
            f"    case ({n:d})\n      text = {_quoted(x)}" for n, x in messages.items()
        ),
        routines="".join(routines),
    )


def example(library: Library) -> str:
    state = _continued(f"{name}={name}" for name in library.example_inputs())
    return library.filled("jaxrad_example.f90", state=f"{state}, &")


def _routine(library: Library, job: str, suffix: str) -> str:
    inputs, tables = library.column.inputs, _TABLES[job]
    keywords, declarations, descriptions = [], [], []
    for table in tables:
        for n, argument in enumerate(inputs if table.is_state else RESULTS):
            keywords.append(keyword := argument.name + table.ending)
            optional = "" if table is _STATE and argument.default is None else ", optional"
            declarations.append(
                f"    real({_PRECISIONS[suffix][0]}), intent({table.intent}), target{optional} "
                f":: {keyword}(..)"
            )
            may_share = ".true." if table.is_state or table.intent == "in" else ".false."
            fault = MISSHAPEN + n + (0 if table.is_state else len(inputs))
            descriptions.append(
                f"    call describe{suffix}({keyword}, {table.name}({n + 1}), columns, "
                f"{library.levels(argument)}, {may_share}, {fault}, status)"
            )
    sized = (f"{x.name}({len(inputs if x.is_state else RESULTS)})" for x in tables)
    return library.filled(
        "routine.f90",
        name=job + suffix,
        symbol=f"jaxrad_{job}{suffix}_{interface_mark(inputs)}",
        arguments=_continued(keywords),
        declarations="\n".join(declarations),
        descriptions="\n".join(descriptions),
        tables=", ".join(x.name for x in tables),
        sized_tables=", ".join(sized),
    )


def _continued(items: Iterable[str]) -> str:
    lines = textwrap.wrap(", ".join(items), _WIDTH - 8)
    return " &\n".join(f"      {line}" for line in lines)


def _quoted(text: str) -> str:
    parts = textwrap.wrap(text, _WIDTH - 20, drop_whitespace=False)
    return " // &\n          ".join(f'"{part}"' for part in parts)
