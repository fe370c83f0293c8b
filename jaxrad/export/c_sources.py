"""The header and the example for C."""

from collections.abc import Sequence

from jaxrad.export.arguments import RESULTS, Argument
from jaxrad.export.description import Library
from jaxrad.export.objects import JOBS, SUFFIXES, interface_mark


def header(library: Library) -> str:
    def members(arguments: Sequence[Argument]) -> str:
        return " \\\n".join(f"    array {x.name}; /* {library.explained(x)} */" for x in arguments)

    inputs, messages = library.column.inputs, library.messages().items()
    names = [f"jaxrad_{job}{suffix}" for suffix in SUFFIXES for job in JOBS]
    return library.filled(
        "jaxrad.h",
        about=library.about(" *"),
        inputs=members(inputs),
        results=members(RESULTS),
        marked_names="\n".join(f"#define {x} {x}_{interface_mark(inputs)}" for x in names),
        messages="\n".join(f'    case {status:d}: return "{text}";' for status, text in messages),
    )


def example(library: Library) -> str:
    state = (f"        .{name} = ARRAY(host.{name})," for name in library.example_inputs())
    return library.filled("jaxrad_example.c", state="\n".join(state))
