"""`jaxrad run`."""

import contextlib
import enum
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from jaxrad.cli import common
from jaxrad.records.checks import InputError
from jaxrad.records.state import Orbit


class CloudSource(enum.StrEnum):
    file = "file"
    diagnose = "diagnose"
    none = "none"


def run(
    inputs: Annotated[
        list[Path] | None,
        typer.Argument(
            help="netCDF, GRIB, Zarr or a text sounding; several files are merged. "
            "Default: a synthetic January globe.",
            show_default=False,
        ),
    ] = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="netCDF, or CSV if it ends in .csv.")
    ] = Path("jaxrad_fluxes.nc"),
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    clouds: Annotated[
        CloudSource | None,
        typer.Option(help="Default: the file's clouds if it has any, or diagnosed ones."),
    ] = None,
    model: common.ModelOption = None,
    cos_zenith: Annotated[
        float | None, typer.Option(min=-1, max=1, help="One sun for all columns.")
    ] = None,
    albedo: Annotated[
        float | None, typer.Option(min=0, max=1, help="One grey albedo for all columns.")
    ] = None,
    daily_mean: Annotated[
        bool, typer.Option("--daily-mean", help="Average the sunlight over 24 hours.")
    ] = False,
    per_band: Annotated[
        bool, typer.Option("--per-band", help="Also write the solar and the longwave bands.")
    ] = False,
    aerosol: Annotated[bool, typer.Option(help="Use the file's aerosol species.")] = True,
    air_above: Annotated[
        bool | None,
        typer.Option(help="Continue the columns to space. Default: if their top is below 15 hPa."),
    ] = None,
    var: common.VariableOption = None,
    orbit: Annotated[
        tuple[float, float, float] | None,
        typer.Option(help="Eccentricity, obliquity, and the sun's longitude at perihelion."),
    ] = None,
    standard: Annotated[
        bool, typer.Option("--standard", help="Run the six AFGL standard atmospheres.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw profiles, or maps and zonal means.")
    ] = None,
) -> None:
    """Compute fluxes and heating rates."""
    common.set_up()
    # Imported here so that --help and mistakes in the arguments answer at once.
    from jaxrad import io
    from jaxrad.io.assembly.fields import Fields
    from jaxrad.io.formats.netcdf import open_netcdf
    from jaxrad.io.results.atomic import replacing
    from jaxrad.io.results.budget import budget_table
    from jaxrad.io.results.output import sunlight_of
    from jaxrad.io.results.stream import write_csv, write_fluxes

    _check_paths(inputs or [], output, plot, standard)
    if var and not inputs:
        raise InputError("--var names a variable of an input file, but there is none")
    chosen, notes = common.choose_model(model, longwave, overlap, shortwave), io.Notes()
    as_csv = output.suffix.lower() == ".csv"
    if as_csv and per_band:
        raise InputError("fluxes by band can be written to netCDF only")
    with contextlib.ExitStack() as drafts, contextlib.ExitStack() as files:
        picture = plot and drafts.enter_context(replacing(plot))
        draft = drafts.enter_context(replacing(output))
        if inputs:
            dataset = files.enter_context(
                io.open_input(*inputs, variables=common.chosen_variables(var))
            )
        else:
            dataset = io.standard_atmospheres() if standard else io.synthetic_january()
            daily_mean |= not standard and cos_zenith is None
            notes.add(f"input: the built-in {dataset.attrs['title']}")
        options = io.Options(
            clouds=clouds.value if clouds else None,
            cos_zenith=cos_zenith,
            albedo=albedo,
            daily_mean=daily_mean,
            per_band=per_band,
            aerosol=aerosol,
            air_above=air_above,
            orbit=Orbit(eccentricity=orbit[0], obliquity=orbit[1], perihelion=orbit[2])
            if orbit
            else None,
        )
        schemes = (
            type(scheme).__name__ for scheme in (chosen.longwave, chosen.shortwave, chosen.overlap)
        )
        fields, netcdf = Fields(dataset, notes), draft
        notes.add(f"model: {', '.join(schemes)}; sunlight: {sunlight_of(fields, options)}")
        if as_csv:
            netcdf = Path(
                files.enter_context(tempfile.TemporaryDirectory(dir=draft.parent)), "fluxes.nc"
            )
        with common.progress_bar("columns", fields.count) as update:
            write_fluxes(fields, netcdf, chosen, options, lambda columns: update(advance=columns))

        fluxes = files.enter_context(open_netcdf(netcdf))
        is_globe = not inputs and not standard
        ceres = io.ceres_targets().sel(month=1) if is_globe and daily_mean else None
        table = budget_table(fluxes, ceres)
        if as_csv:
            write_csv(fluxes, draft)
        if picture:
            from jaxrad.plots import plot_fluxes, plot_globe

            figure = (
                plot_globe(dataset, fluxes, chosen, options) if is_globe else plot_fluxes(fluxes)
            )
            figure.savefig(picture, dpi=110)
    common.print_notes(notes.lines())
    print(f"\n{table}\n\nwrote {output}" + (f" and {plot}" if plot else ""))


def _check_paths(inputs: list[Path], output: Path, plot: Path | None, standard: bool) -> None:
    common.check_picture(plot)
    if standard and inputs:
        raise InputError("give input files or --standard, not both")
    for written in filter(None, (output, plot)):
        if written.exists() and any(path.exists() and path.samefile(written) for path in inputs):
            raise InputError(f"{written} is an input too, and would be overwritten")
    if plot is not None and plot.resolve() == output.resolve():
        raise InputError(f"{output} cannot be both the output and the plot")
