"""`jaxrad calibrate`."""

import contextlib
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxrad.cli import common
from jaxrad.core.errors import InactiveParameterWarning, InputError

if TYPE_CHECKING:
    import xarray as xr

    from jaxrad.calibrate import Calibration, Problem
    from jaxrad.io import Notes
    from jaxrad.schemes.model import Model

Names = list[str] | None


def calibrate(
    more_states: Annotated[list[Path] | None, typer.Argument(hidden=True)] = None,
    state: Annotated[
        list[Path] | None,
        typer.Option(help="One or more atmospheric states. Default: a synthetic January globe."),
    ] = None,
    targets: Annotated[
        list[Path] | None,
        typer.Option(
            help="CERES, ERBE, CALIPSO or CSV; or the states' fluxes from jaxrad run or ecRad. "
            "Repeat it for more. Default: the built-in CERES means."
        ),
    ] = None,
    boxes: Annotated[
        str | None,
        typer.Option(help="Fit gridded targets as maps, on boxes such as 10x30 (degrees)."),
    ] = None,
    var: common.VariableOption = None,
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
        typer.Option(help="Quantities to fit, such as olr,asr. Default: cloud effects and covers."),
    ] = None,
    steps: Annotated[int | None, typer.Option(min=1, help="The most steps to take.")] = None,
    batch_size: Annotated[
        int | None, typer.Option(min=1, help="Use Adam on minibatches of this many columns.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For minibatches and synthetic columns.")] = 0,
    prior: Annotated[
        bool, typer.Option(help="Use a weak prior that is centred on the papers' values.")
    ] = True,
) -> None:
    """Fit cloud parameters to satellite means or to single columns. Run again to resume."""
    common.set_up()
    from jaxrad import calibrate as fitting
    from jaxrad import io
    from jaxrad.calibrate.parameters import Space
    from jaxrad.interface.training import default_parameters

    if more_states and not state:
        raise InputError(f"unexpected argument {more_states[0]}; states follow --state")
    start, notes = common.choose_model(model, longwave, overlap, shortwave), io.Notes()
    names = (_split(parameters) or default_parameters(start)) + _split(free)
    if "aspect_ratio" in names and getattr(start.overlap, "aspect_ratio", 0) is None:
        start = start.replace(overlap=start.overlap.replace(aspect_ratio=0.5))
    Space(start, names)  # a wrong name is refused before any file is read
    with contextlib.ExitStack() as files:
        states = [
            files.enter_context(io.open_input(path, variables=common.chosen_variables(var)))
            for path in [*(state or []), *(more_states or [])]
        ]
        choices = _boxes(boxes), _split(fit), seed
        problem, source = _problem(states, targets or [], *choices, start, notes)
    if not problem.data.diagnose:
        names = _acting_on_given_clouds(start, names, asked=_split(parameters) + _split(free))

    output.mkdir(parents=True, exist_ok=True)
    checkpoint = output / "checkpoint.json"
    if checkpoint.exists():
        notes.add(f"resumed from {checkpoint}")
    with common.progress_bar("compiling", None) as update, warnings.catch_warnings():
        warnings.simplefilter("ignore", InactiveParameterWarning)  # the report has them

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
                weak_prior=prior,
                checkpoint=checkpoint,
                on_step=on_step,
            )
        except fitting.CalibrationError as error:
            rescued = output / "last_good_model.json"
            io.save_model(error.model, rescued)
            raise InputError(f"{error}; the last good model is in {rescued}") from None
    text = fitting.report(result, problem)
    figures = _write_results(output, result, problem, source, text)
    checkpoint.unlink()
    common.print_notes(notes.lines())
    print(f"\n{text}\n\nwrote model.json, report.txt and {figures} figures to {output}")


def _split(options: Names) -> list[str]:
    return [name.strip() for option in options or [] for name in option.split(",") if name.strip()]


def _boxes(option: str | None) -> tuple[float, float] | None:
    sizes = re.fullmatch(r"(\d+\.?\d*)\s*[x×,]\s*(\d+\.?\d*)", option or "")
    if option is not None and not sizes:
        raise InputError(f"--boxes is {option!r}; give degrees of latitude and longitude, as 10x30")
    return (float(sizes[1]), float(sizes[2])) if sizes else None


def _problem(
    states: list["xr.Dataset"],
    targets: list[Path],
    boxes: tuple[float, float] | None,
    fit: list[str],
    seed: int,
    model: "Model",
    notes: "Notes",
) -> tuple["Problem", str]:
    """The problem, and what its targets are called."""
    from jaxrad import calibrate as fitting
    from jaxrad import io
    from jaxrad.io.formats import open_file
    from jaxrad.io.targets.columns import holds_columns

    kinds = set(map(holds_columns, targets))
    if len(kinds) > 1:
        raise InputError("the targets mix satellite means with single columns; fit one kind")
    if not states and (boxes or True in kinds):
        raise InputError("maps and single columns need the real --state that they belong to")
    sets = [] if True in kinds else io.read_target_sets(targets, notes, boxes=boxes)
    if boxes and not any("lon" in each.dims for each in sets):
        raise InputError("--boxes needs satellite targets that have longitudes")
    if True in kinds:
        with contextlib.ExitStack() as files:
            fluxes = [files.enter_context(open_file(path)) for path in targets]
            columns = fitting.column_problem(states, fluxes, fit, notes, model)
        notes.add(f"targets: the fluxes of {columns.columns:,} single columns")
        return columns, ", ".join(path.name for path in targets)
    if not states:
        notes.add("state: the built-in synthetic January globe")
    means = fitting.zonal_problem(
        states or io.synthetic_january(seed), sets or io.ceres_targets(), fit, notes
    )
    what = "means" if boxes else "zonal means"
    notes.add(f"targets: {means.source}, {means.groups} {what} of {means.columns:,} columns")
    return means, means.source


def _acting_on_given_clouds(model: "Model", names: list[str], asked: list[str]) -> list[str]:
    from jaxrad.interface.training import full_path

    idle = [name for name in names if full_path(model, name).startswith("cloud_scheme.")]
    if wrong := set(idle) & set(asked):
        raise InputError(f"{min(wrong)} has no effect, since the state has clouds of its own")
    return [name for name in names if name not in idle]


def _write_results(
    folder: Path, result: "Calibration", problem: "Problem", source: str, text: str
) -> int:
    """Nothing is replaced until everything is written. Gives the number of figures."""
    from jaxrad import io
    from jaxrad.io.results.atomic import replacing
    from jaxrad.plots.calibration import figures_of

    figures = figures_of(result, problem)
    with contextlib.ExitStack() as drafts:
        for name, figure in figures.items():
            figure.savefig(drafts.enter_context(replacing(folder / name)), dpi=110)
        drafts.enter_context(replacing(folder / "report.txt")).write_text(
            text + "\n", encoding="utf-8"
        )
        io.save_model(result.model, folder / "model.json", {"targets": source, **result.summary()})
    return len(figures)
