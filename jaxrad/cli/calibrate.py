"""`jaxrad calibrate`."""

import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxrad.checks import InputError
from jaxrad.cli import common

if TYPE_CHECKING:
    from jaxrad.calibrate import Calibration, ZonalProblem

Names = list[str] | None


def calibrate(
    more_states: Annotated[list[Path] | None, typer.Argument(hidden=True)] = None,
    state: Annotated[
        list[Path] | None,
        typer.Option(help="One or more atmospheric states. Default: a synthetic January globe."),
    ] = None,
    targets: Annotated[
        Path | None, typer.Option(help="CERES, ERBE or CSV. Default: the built-in CERES means.")
    ] = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="Folder for the results.")] = Path(
        "jaxrad-calibration"
    ),
    model: common.ModelOption = None,
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    parameters: Annotated[
        Names, typer.Option(help="Fit these, comma-separated, in place of the defaults.")
    ] = None,
    free: Annotated[
        Names, typer.Option(help="Fit these as well, such as boundary_layer_cap.")
    ] = None,
    fit: Annotated[
        Names,
        typer.Option(help="Quantities to fit, such as olr,asr. Default: the two cloud effects."),
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="The most steps to take.")] = None,
    batch_size: Annotated[
        int | None, typer.Option(min=1, help="Use Adam on minibatches of this many columns.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For minibatches and synthetic columns.")] = 0,
) -> None:
    """Fit cloud parameters to a satellite radiation budget. Run again to resume."""
    common.set_up()
    from jaxrad import calibrate as fitting
    from jaxrad import io
    from jaxrad.calibrate.parameters import Space
    from jaxrad.calibrate.zonal import CLOUD_EFFECTS
    from jaxrad.training import default_parameters

    if more_states and not state:
        raise InputError(f"unexpected argument {more_states[0]}; states follow --state")
    start, notes = common.choose_model(model, longwave, overlap, shortwave), io.Notes()
    names = (_split(parameters) or default_parameters(start)) + _split(free)
    if "aspect_ratio" in names and getattr(start.overlap, "aspect_ratio", 0) is None:
        start = start.replace(overlap=start.overlap.replace(aspect_ratio=0.5))
    Space(start, names)  # a wrong name is refused before any file is read
    observed = io.read_targets(targets, notes) if targets else io.ceres_targets()
    with contextlib.ExitStack() as files:
        states = [
            files.enter_context(io.open_input(path))
            for path in [*(state or []), *(more_states or [])]
        ]
        if not states:
            notes.add("state: the built-in synthetic January globe")
        problem = fitting.zonal_problem(
            states or io.synthetic_january(seed), observed, _split(fit) or CLOUD_EFFECTS, notes
        )
    notes.add(
        f"targets: {problem.source}, {problem.groups} zonal means of {problem.columns:,} columns"
    )

    output.mkdir(parents=True, exist_ok=True)
    checkpoint = output / "checkpoint.json"
    if checkpoint.exists():
        notes.add(f"resumed from {checkpoint}")
    with common.progress_bar("compiling", None) as update:

        def on_step(step: int, most: int, loss: float) -> None:
            update(completed=step, total=most, description=f"loss {loss:.4g}, step")

        try:
            result = fitting.calibrate(
                start,
                problem,
                names,
                steps=steps,
                batch_size=batch_size,
                seed=seed,
                checkpoint=checkpoint,
                on_step=on_step,
            )
        except fitting.CalibrationError as error:
            rescued = output / "last_good_model.json"
            io.save_model(error.model, rescued)
            raise InputError(f"{error}; the last good model is in {rescued}") from None
    text = fitting.report(result, problem)
    _write_results(output, result, problem, text)
    checkpoint.unlink()
    common.print_notes(notes.lines())
    print(f"\n{text}\n\nwrote model.json, report.txt and three figures to {output}")


def _split(options: Names) -> list[str]:
    return [name.strip() for option in options or [] for name in option.split(",") if name.strip()]


def _write_results(folder: Path, result: "Calibration", problem: "ZonalProblem", text: str) -> None:
    """Nothing is replaced until everything is written."""
    from jaxrad import io, plots
    from jaxrad.io.atomic import replacing

    figures = {
        "fluxes.png": plots.plot_zonal_fluxes(result, problem),
        "cloud_effect.png": plots.plot_cloud_effect(result, problem),
        "loss.png": plots.plot_loss(result),
    }
    with contextlib.ExitStack() as drafts:
        for name, figure in figures.items():
            figure.savefig(drafts.enter_context(replacing(folder / name)), dpi=110)
        drafts.enter_context(replacing(folder / "report.txt")).write_text(
            text + "\n", encoding="utf-8"
        )
        io.save_model(
            result.model, folder / "model.json", {"targets": problem.source, **result.summary()}
        )
