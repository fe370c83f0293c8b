"""`jaxrad run`."""

import contextlib
import tempfile
from pathlib import Path
from typing import Annotated

import typer

from jaxrad.cli import common, outputs, reading
from jaxrad.records.checks import InputError


def run(
    inputs: reading.Inputs = None,
    output: Annotated[
        Path, typer.Option("--output", "-o", help="netCDF, or CSV if it ends in .csv.")
    ] = Path("jaxrad_fluxes.nc"),
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    fractional_std: common.FractionalStdOption = None,
    clouds: reading.Clouds = None,
    model: common.ModelOption = None,
    cos_zenith: reading.CosZenith = None,
    albedo: reading.Albedo = None,
    daily_mean: reading.DailyMean = False,
    per_band: Annotated[
        bool, typer.Option("--per-band", help="Also write the solar and the longwave bands.")
    ] = False,
    isccp: Annotated[
        bool, typer.Option("--isccp", help="Also write ISCCP's histogram, as CMIP's clisccp.")
    ] = False,
    aerosol: reading.Aerosol = True,
    air_above: reading.AirAbove = None,
    cell_size: reading.CellSize = None,
    var: common.VariableOption = None,
    orbit: reading.OrbitOption = None,
    standard: Annotated[
        bool, typer.Option("--standard", help="Run the six AFGL standard atmospheres.")
    ] = False,
    plot: Annotated[
        Path | None, typer.Option(help="Draw profiles, or maps and zonal means.")
    ] = None,
    convention: common.ConventionOption = None,
    plot_comparison: Annotated[
        Path | None, typer.Option(help="Draw the fluxes against those that the file carries.")
    ] = None,
    plot_isccp: Annotated[
        Path | None, typer.Option(help="Draw the mean of ISCCP's histogram, and write it too.")
    ] = None,
) -> None:
    """Compute fluxes and heating rates, and compare them with any that the file has."""
    common.survive_any_terminal()
    # Imported here so that --help and mistakes in the arguments answer at once.
    from jaxrad import io
    from jaxrad.analysis.budget import budget_table
    from jaxrad.analysis.comparison import compared, comparison_table
    from jaxrad.analysis.own_fluxes import own_fluxes
    from jaxrad.analysis.stream import stream_fluxes
    from jaxrad.io.atomic import replacing
    from jaxrad.io.writers import write_csv, write_netcdf, write_notes
    from jaxrad.reading.formats.netcdf import open_netcdf
    from jaxrad.reading.resolving.resolve import resolve

    outputs.check_outputs(
        [*(inputs or []), *(model or []), convention], [output], [plot, plot_comparison, plot_isccp]
    )
    reading.check_variables(var, convention, inputs)
    if standard and inputs:
        raise InputError("give input files or --standard, not both")
    chosen, notes = (
        common.choose_model(model, longwave, overlap, shortwave, fractional_std),
        io.Notes(),
    )
    as_csv = output.suffix.lower() == ".csv"
    isccp |= plot_isccp is not None
    if as_csv and (per_band or isccp):
        what = "fluxes by band" if per_band else "ISCCP's histogram"
        raise InputError(f"{what} can be written to netCDF only")
    with contextlib.ExitStack() as files, contextlib.ExitStack() as drafts:
        draft = drafts.enter_context(replacing(output))
        dataset = files.enter_context(reading.open_state(inputs, var, convention, notes, standard))
        is_globe = not inputs and not standard
        daily_mean |= is_globe and cos_zenith is None
        options = reading.options(
            clouds,
            orbit,
            cos_zenith=cos_zenith,
            albedo=albedo,
            daily_mean=daily_mean,
            per_band=per_band,
            isccp=isccp,
            aerosol=aerosol,
            variability=fractional_std is None,
            air_above=air_above,
            cell_size=cell_size,
        )
        file, netcdf = resolve(dataset, notes, options), draft
        reading.note_model(file, chosen, options, notes)
        if plot_comparison and not own_fluxes(file):
            raise InputError(
                "--plot-comparison needs a file that has its own fluxes; name one with "
                "--var olr=NAME or --var surface_down_lw=NAME"
            )
        if as_csv:
            netcdf = Path(
                files.enter_context(tempfile.TemporaryDirectory(dir=draft.parent)), "fluxes.nc"
            )
        with common.progress_bar("columns", file.count) as update:
            stream = stream_fluxes(file, chosen, options, notes, lambda n: update(advance=n))
            write_netcdf(stream, netcdf)

        with open_netcdf(netcdf) as written:
            comparison = compared(file, written, options, notes)
            ceres = io.ceres_targets().sel(month=1) if is_globe and daily_mean else None
            table = budget_table(written, ceres)
            if as_csv:
                write_csv(written, draft)
        write_notes(netcdf, notes)
        drafts.close()
        if comparison.sizes["flux"]:
            table += f"\n\n{comparison_table(comparison)}"
        common.report(notes, table, [output])
        fluxes = files.enter_context(open_netcdf(netcdf if as_csv else output))
        outputs.draw(
            {
                plot: lambda: (
                    outputs.plots().plot_globe(dataset, fluxes, chosen, options)
                    if is_globe
                    else outputs.plots().plot_fluxes(fluxes)
                ),
                plot_comparison: lambda: outputs.plots().plot_comparison(comparison),
                plot_isccp: lambda: outputs.plots().plot_isccp(fluxes),
            }
        )
