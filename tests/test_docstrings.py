"""Every public name describes each argument or field with its default, and what it returns."""

import dataclasses
import inspect
import re

import pytest

import jaxrad
from jaxrad import calibrate, export, io, montecarlo, plots

NUMBER = r"\d+(?:\.\d+)?(?:e-?\d+)?"


def public():
    """The exported functions and classes, and the classes' methods, by their dotted names."""
    for package in (jaxrad, io, calibrate, montecarlo, export, plots):
        for name in package.__all__:
            if callable(item := getattr(package, name)):
                yield f"{package.__name__}.{name}", item
            for key, method in inspect.getmembers(item, inspect.isroutine):
                ours = (getattr(method, "__module__", None) or "").startswith("jaxrad")
                if inspect.isclass(item) and ours and not key.startswith("_"):
                    yield f"{package.__name__}.{name}.{key}", method


def entries(docstring):
    """The text under each name in the sections Args and Attributes."""
    sections = re.findall(r"^(?:Args|Attributes):\n((?: .*\n?)+)", docstring, re.MULTILINE)
    pattern = r"^    \**(\w+): (.*(?:\n {8}.*)*)"
    return dict(re.findall(pattern, "".join(sections), re.MULTILINE))


def faults(item):
    docstring = inspect.cleandoc(item.__doc__ or "")
    if not docstring or docstring.startswith(f"{item.__name__}("):  # which dataclasses make up
        return ["no docstring"]
    if inspect.isclass(item) and issubclass(item, Exception) and "__init__" not in vars(item):
        return []
    signature, described = inspect.signature(item), entries(docstring)
    arguments = {k: x.default for k, x in signature.parameters.items() if k != "self"}
    found = [f"{name} is not an argument" for name in described if name not in arguments]
    for name, default in arguments.items():
        if name not in described:
            found.append(f"{name} is left out")
        elif default is not inspect.Parameter.empty and "default" not in described[name]:
            found.append(f"the default of {name} is left out")
        elif not states(described[name], default):
            found.append(f"the default of {name} is {default}")
    returns = inspect.isroutine(item) and signature.return_annotation is not None
    if returns and "\nReturns:\n" not in docstring:
        found.append("the result is left out")
    if inspect.isroutine(item):
        raised = re.findall(r"\braise (\w+)\(", inspect.getsource(item))
        found += [f"{error} is left out" for error in raised if f"    {error}: " not in docstring]
    return found


def states(text, default):
    if isinstance(default, bool | str):
        return str(default) in text
    return not isinstance(default, int | float) or default in map(float, re.findall(NUMBER, text))


def test_every_public_name_is_described():
    names = dict(public())
    assert len(names) > 150
    assert {name: found for name, item in names.items() if (found := faults(item))} == {}


def test_an_omission_or_a_stale_default_is_found():
    def function(depth, albedo=0.3, *, streams=2) -> float:
        """Summary.

        Args:
            albedo: The default is 0.2.
            streams: Two or four.
            radius: In m.
        """
        raise ValueError(depth)

    assert faults(function) == [
        "radius is not an argument",
        "depth is left out",
        "the default of albedo is 0.3",
        "the default of streams is left out",
        "the result is left out",
        "ValueError is left out",
    ]


@pytest.mark.parametrize("name", [name for name, x in public() if dataclasses.is_dataclass(x)])
def test_no_field_is_described_in_a_comment_as_well(name):
    source = inspect.getsource(dict(public())[name])
    assert re.findall(r"^    \w+: .*  # .*", source, re.MULTILINE) == []
