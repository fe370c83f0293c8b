"""Writing a model as a library for C and Fortran."""

import contextlib
import itertools
import numbers
import os
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

import jaxrad
from jaxrad.clouds.condensate import PUBLISHED_CONDENSATE, CondensateClouds
from jaxrad.clouds.exponential import ExponentialOverlap
from jaxrad.core.errors import InputError
from jaxrad.core.record import list_fields
from jaxrad.engine.formula import Unsupported
from jaxrad.engine.native.processors import architecture_of, processor_named
from jaxrad.export import c_sources, fortran_sources, linking
from jaxrad.export.arguments import CloudInput, inputs_for
from jaxrad.export.column import Column
from jaxrad.export.description import Library
from jaxrad.export.objects import JOBS, SUFFIXES, compile_entry
from jaxrad.io.atomic import replacing
from jaxrad.records.checks import MAX_LAYERS, require_type
from jaxrad.schemes.model import Model
from jaxrad.stored.entries import plain

FILES = (
    "libjaxrad.so",
    "libjaxrad.a",
    "jaxrad.h",
    "jaxrad.f90",
    "jaxrad_example.c",
    "jaxrad_example.f90",
)


def write_library(
    folder: str | os.PathLike[str],
    layers: int,
    model: Model | None = None,
    *,
    clouds: CloudInput | None = None,
    extras: Iterable[str] = (),
    processor: str = "native",
    linker: str | None = None,
    progress: Callable[[float], None] | None = None,
) -> list[Path]:
    """Compile a model's fluxes, tangent-linear and adjoint into a library for C and Fortran.

    The library has both precisions, and needs only the C library at run time.

    Args:
        folder: Where to write the shared and the static library, the header, the module and the two
            examples. It is made if need be, and earlier files of their names are replaced.
        layers: The number of layers in the host's columns.
        model: The schemes to use, whose parameters become constants. The default is `Model()`.
        clouds: What the host gives. `"paths"` is a cloud fraction with in-cloud water paths, and
            `"condensate"` is grid-mean mixing ratios, with or without a fraction. With
            `"diagnose"`, the model finds clouds from the humidity. The default is the kind that a
            calibration fitted the model with, and otherwise `"paths"`.
        extras: Further inputs to compile in: `"temperature_interface"`, `"aerosol"`,
            `"aerosol_species"`, `"overlap_parameter"`, `"fractional_std"`, `"snow"`, `"rain"` or,
            for diagnosed clouds, `"convection"`. By default there are none.
        processor: LLVM's name for the processor that will run the library, such as `"x86-64-v3"`
            or `"znver4"`. The default is `"native"`, which is this machine's.
        linker: The command that links a shared library. The default is the first of `cc`, `gcc`,
            `clang` and `ld` that is on the PATH.
        progress: Called with the share of the work that is done. The default is none.

    Returns:
        The paths of the six files.

    Raises:
        InputError: If an option is unknown, if there is no linker for the processor, or if the
            model holds code that cannot be compiled. Nothing is written then.
        TypeError: If `model` is not a `Model`.
    """
    require_type("model", model, Model, None)
    extras = [extras] if isinstance(extras, str) else list(extras)
    column = column_for(model or Model(), clouds, extras)
    if not (isinstance(layers, numbers.Integral) and 2 <= layers <= MAX_LAYERS):
        raise InputError(f"layers is {layers!r}, but must be a whole number from 2 to {MAX_LAYERS}")
    folder, objects = Path(folder), {}
    existing = next(x for x in (folder, *folder.absolute().parents) if x.exists())
    if not (existing.is_dir() and os.access(existing, os.W_OK)):
        raise InputError(
            f"cannot write in {folder}: {existing} is not a folder that can be written"
        )
    try:
        target = processor_named(processor)
        command = linking.working_linker(linker, target)
        for entry in (entries := list(itertools.product(JOBS, SUFFIXES))):
            objects[entry] = compile_entry(column, *entry, layers, target)
            if progress:
                progress(len(objects) / len(entries))
    except Unsupported as reason:
        raise InputError(f"cannot compile this library, because {reason}") from None
    # So that the adjoint's work array serves all three.
    sizes = itertools.accumulate((max(objects[job, x].work for x in SUFFIXES) for job in JOBS), max)
    name = f"{target.name} ({architecture_of(target)})"
    library = Library(column, layers, name, jaxrad.__version__, dict(zip(JOBS, sizes, strict=True)))
    sources = c_sources.header, fortran_sources.module, c_sources.example, fortran_sources.example
    contents = [
        linking.shared_library(list(objects.values()), command),
        linking.static_library(list(objects.values())),
        *(write(library).encode() for write in sources),
    ]
    folder.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as drafts:  # none takes its place until all are written
        for file, content in zip(FILES, contents, strict=True):
            drafts.enter_context(replacing(folder / file)).write_bytes(content)
    return [folder / file for file in FILES]


def column_for(model: Model, clouds: CloudInput | None, extras: list[str]) -> Column:
    """Raises `InputError` if the model could not use what the library would take."""
    clouds = clouds or _clouds_of_calibration(model)
    if clouds == "condensate" and model.cloud_source == "overcast":
        model = model.replace(condensate_scheme=model.condensate_scheme.replace(overcast=True))
    for name in ("overlap_parameter", "fractional_std"):
        if name in extras and not isinstance(model.overlap, ExponentialOverlap):
            raise InputError(f"{name} would have no effect with {type(model.overlap).__name__}")
    for name, axes, value in list_fields(model):
        if axes is not None and np.ndim(value) > len(axes):
            raise InputError(
                f"the model's {name} has the shape {np.shape(value)}, but a library has one value "
                "of each parameter for all columns"
            )
    return Column(model, clouds, inputs_for(clouds, extras))


def _clouds_of_calibration(model: Model) -> CloudInput:
    """The kind of clouds on which the fitted parameters act."""
    if model.cloud_source in ("diagnose", "file_with_fraction"):
        return "diagnose"
    shipped = CondensateClouds(), PUBLISHED_CONDENSATE
    is_fitted = plain(model.condensate_scheme) not in map(plain, shipped)
    return "condensate" if is_fitted or model.cloud_source == "overcast" else "paths"
