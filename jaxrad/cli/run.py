"""`jaxrad run`."""

import contextlib
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from jaxrad.cli import common, reading
from jaxrad.records.checks import InputError


def run(
    inputs: reading.Inputs = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="netCDF, or CSV if it ends in .csv.")
    ] = Path("jaxrad_fluxes.nc"),
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    clouds: reading.Clouds = None,
    model: common.ModelOption = None,
    cos_zenith: reading.CosZenith = None,
    albedo: reading.Albedo = None,
    daily_mean: reading.DailyMean = False,
    per_band: Annotated[
        bool, typer.Option("--per-band", help="Also write the solar and the longwave bands.")
    ] = False,
    aerosol: reading.Aerosol = True,
    air_above: reading.AirAbove = None,
    var: common.VariableOption = None,
    orbit: reading.OrbitOption = None,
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
    from jaxrad.io.results.stream import write_csv, write_fluxes

    reading.check_paths(inputs or [], output, plot)
    reading.check_variables(var, inputs)
    if standard and inputs:
        raise InputError("give input files or --standard, not both")
    chosen, notes = common.choose_model(model, longwave, overlap, shortwave), io.Notes()
    as_csv = output.suffix.lower() == ".csv"
    if as_csv and per_band:
        raise InputError("fluxes by band can be written to netCDF only")
    with contextlib.ExitStack() as drafts, contextlib.ExitStack() as files:
        picture = plot and drafts.enter_context(replacing(plot))
        draft = drafts.enter_context(replacing(output))
        dataset = files.enter_context(reading.open_state(inputs, var, notes, standard))
        is_globe = not inputs and not standard
        daily_mean |= is_globe and cos_zenith is None
        options = reading.options(
            clouds,
            orbit,
            cos_zenith=cos_zenith,
            albedo=albedo,
            daily_mean=daily_mean,
            per_band=per_band,
            aerosol=aerosol,
            air_above=air_above,
        )
        fields, netcdf = Fields(dataset, notes), draft
        reading.note_model(fields, chosen, options)
        if as_csv:
            netcdf = Path(
                files.enter_context(tempfile.TemporaryDirectory(dir=draft.parent)), "fluxes.nc"
            )
        with common.progress_bar("columns", fields.count) as update:
            write_fluxes(fields, netcdf, chosen, options, lambda columns: update(advance=columns))

        fluxes = files.enter_context(open_netcdf(netcdf))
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
