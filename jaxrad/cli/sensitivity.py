"""`jaxrad kernels` and `jaxrad decompose`."""

import contextlib
import enum
import glob
import warnings
from pathlib import Path
from typing import Annotated, Any

import typer

from jaxrad.cli import common, outputs, reading
from jaxrad.records.checks import InputError


class TimeMean(enum.StrEnum):
    day = "day"
    month = "month"
    climatology = "climatology"


Output = Annotated[Path, typer.Option("--output", "-o", help="The netCDF file to write.")]
_STATE = "A file, or a quoted pattern such as 'run/*.nc' whose files are joined."


def kernels(
    inputs: reading.Inputs = None,
    output: Output = Path("jaxrad_kernels.nc"),
    flux: Annotated[
        list[str] | None,
        typer.Option(help="Such as net_top or lw_surface_clear. Repeat it for more. Default: all."),
    ] = None,
    time_mean: Annotated[
        TimeMean | None,
        typer.Option(help="Average over each day, each month or each calendar month."),
    ] = None,
    climkern: Annotated[
        Path | None,
        typer.Option(help="Also write a climatology into this folder, as ClimKern reads it."),
    ] = None,
    isccp: Annotated[
        bool,
        typer.Option(
            "--isccp",
            help="Write cloud kernels on ISCCP's bins instead, for Zelinka's code.",
        ),
    ] = False,
    plot: Annotated[
        Path | None,
        typer.Option(help="Draw latitude–pressure sections, or the bins' global means."),
    ] = None,
    model: common.ModelOption = None,
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    fractional_std: common.FractionalStdOption = None,
    clouds: reading.Clouds = None,
    cos_zenith: reading.CosZenith = None,
    albedo: reading.Albedo = None,
    daily_mean: reading.DailyMean = False,
    aerosol: reading.Aerosol = True,
    air_above: reading.AirAbove = None,
    cell_size: reading.CellSize = None,
    var: common.VariableOption = None,
    convention: common.ConventionOption = None,
    orbit: reading.OrbitOption = None,
) -> None:
    """Compute radiative kernels."""
    common.survive_any_terminal()
    # Imported here so that --help and mistakes in the arguments answer at once.
    from jaxrad import io
    from jaxrad.analysis.sensitivity.climkern import FILE_PREFIXES, file_in, require_lat_lon
    from jaxrad.analysis.sensitivity.cloud_kernels import cloud_kernels_of
    from jaxrad.analysis.sensitivity.kernels import stream_kernels
    from jaxrad.analysis.sensitivity.summary import cloud_kernel_table, kernel_table
    from jaxrad.io.atomic import replacing
    from jaxrad.io.writers import write_netcdf, writing
    from jaxrad.reading.formats.netcdf import open_netcdf
    from jaxrad.reading.resolving.resolve import resolve

    results = [output, *(file_in(climkern, at) for at in FILE_PREFIXES if climkern)]
    _check_paths([*(inputs or []), *(model or []), convention], results, plot)
    reading.check_variables(var, convention, inputs)
    if isccp and (flux or climkern or time_mean not in (None, TimeMean.climatology)):
        raise InputError(
            "--isccp gives a climatology at the top; drop --flux, --time-mean and --climkern"
        )
    if climkern and (flux or time_mean not in (None, TimeMean.climatology)):
        raise InputError("--climkern needs all fluxes, and a time mean that is a climatology")
    if climkern and not (climkern.is_dir() or (climkern.parent.is_dir() and not climkern.exists())):
        raise InputError(f"cannot make the folder {climkern}")
    period: Any = "climatology" if climkern else time_mean and time_mean.value
    chosen, notes = (
        common.choose_model(model, longwave, overlap, shortwave, fractional_std),
        io.Notes(),
    )
    with contextlib.ExitStack() as drafts, contextlib.ExitStack() as files:
        draft = drafts.enter_context(replacing(output))
        dataset = files.enter_context(reading.open_state(inputs, var, convention, notes))
        daily_mean |= not inputs and cos_zenith is None
        options = reading.options(
            clouds,
            orbit,
            cos_zenith=cos_zenith,
            albedo=albedo,
            daily_mean=daily_mean,
            aerosol=aerosol,
            variability=fractional_std is None,
            air_above=air_above,
            cell_size=cell_size,
        )
        file = resolve(dataset, notes, options)
        reading.note_model(file, chosen, options, notes)
        with common.progress_bar("columns", file.count) as update:
            settings = file, chosen, options, notes
            if isccp:
                found = cloud_kernels_of(*settings, lambda n: update(advance=n))
                with writing():
                    found.to_netcdf(draft, engine="netcdf4")
            else:
                stream = stream_kernels(*settings, flux, period, lambda n: update(advance=n))
                if climkern:
                    require_lat_lon(stream.sizes, stream.coordinates)
                write_netcdf(stream, draft)
        result = files.enter_context(open_netcdf(draft))
        table = cloud_kernel_table(result) if isccp else kernel_table(result)
        if climkern:
            _write_climkern(result, climkern, drafts, notes)
    common.report(notes, table, results)
    with open_netcdf(output) as result:
        name = "plot_cloud_kernels" if isccp else "plot_kernels"
        outputs.draw({plot: lambda: getattr(outputs.plots(), name)(result)}, dpi=100)


def decompose(
    before: Annotated[Path, typer.Argument(help=f"The first state. {_STATE}")],
    after: Annotated[Path, typer.Argument(help="The second state, on the same grid.")],
    output: Output = Path("jaxrad_parts.nc"),
    plot: Annotated[
        Path | None, typer.Option(help="Draw the parts' means and zonal means.")
    ] = None,
    model: common.ModelOption = None,
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    fractional_std: common.FractionalStdOption = None,
    clouds: reading.Clouds = None,
    cos_zenith: reading.CosZenith = None,
    albedo: reading.Albedo = None,
    daily_mean: reading.DailyMean = False,
    aerosol: reading.Aerosol = True,
    air_above: reading.AirAbove = None,
    cell_size: reading.CellSize = None,
    var: common.VariableOption = None,
    convention: common.ConventionOption = None,
    orbit: reading.OrbitOption = None,
) -> None:
    """Split the change in flux between two states into its causes."""
    common.survive_any_terminal()
    from jaxrad import io
    from jaxrad.analysis.sensitivity.decomposition import stream_parts
    from jaxrad.analysis.sensitivity.summary import parts_table
    from jaxrad.io.atomic import replacing
    from jaxrad.io.writers import write_netcdf
    from jaxrad.reading.formats.netcdf import open_netcdf
    from jaxrad.reading.resolving.resolve import resolve

    states = [_matching(pattern) for pattern in (before, after)]
    _check_paths([*states[0], *states[1], *(model or []), convention], [output], plot)
    chosen, notes = (
        common.choose_model(model, longwave, overlap, shortwave, fractional_std),
        io.Notes(),
    )
    options = reading.options(
        clouds,
        orbit,
        cos_zenith=cos_zenith,
        albedo=albedo,
        daily_mean=daily_mean,
        aerosol=aerosol,
        variability=fractional_std is None,
        air_above=air_above,
        cell_size=cell_size,
    )
    with contextlib.ExitStack() as drafts, contextlib.ExitStack() as files:
        draft, variables = drafts.enter_context(replacing(output)), common.chosen_variables(var)
        old, new = (
            resolve(
                files.enter_context(
                    io.open_input(*paths, variables=variables, convention=convention)
                ),
                notes,
                options,
            )
            for paths in states
        )
        reading.note_model(old, chosen, options, notes)
        with common.progress_bar("columns", old.count) as update:
            write_netcdf(
                stream_parts(old, new, chosen, options, notes, lambda n: update(advance=n)), draft
            )
        result = files.enter_context(open_netcdf(draft))
        table = parts_table(result)
    common.report(notes, table, [output])
    with open_netcdf(output) as result:
        outputs.draw({plot: lambda: outputs.plots().plot_parts(result)}, dpi=100)


def _matching(pattern: Path) -> list[Path]:
    found = [] if pattern.exists() else sorted(map(Path, glob.glob(str(pattern))))
    return found or [pattern]


def _check_paths(inputs: list[Any], results: list[Path], plot: Path | None) -> None:
    outputs.check_outputs(inputs, results, [plot])
    if results[0].suffix.lower() == ".csv":
        raise InputError(f"cannot write {results[0]}: this command writes netCDF only")


def _write_climkern(kernels: Any, folder: Path, drafts: contextlib.ExitStack, notes: Any) -> None:
    from jaxrad.analysis.sensitivity.climkern import FILE_PREFIXES, file_in, for_climkern
    from jaxrad.io.atomic import replacing
    from jaxrad.io.writers import writing

    folder.mkdir(exist_ok=True)
    for at in FILE_PREFIXES:
        with warnings.catch_warnings(record=True, action="always") as caught:
            converted = for_climkern(kernels, at)
        for warning in caught:
            notes.doubt(str(warning.message))
        draft = drafts.enter_context(replacing(file_in(folder, at)))
        with writing():
            converted.to_netcdf(draft, engine="netcdf4")
