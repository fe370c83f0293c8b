"""`jaxrad calibrate`."""

import contextlib
import re
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxrad.cli import common, outputs, reading
from jaxrad.core.errors import InactiveParameterWarning, InputError

if TYPE_CHECKING:
    from jaxrad.calibrate import Problem
    from jaxrad.schemes.model import Model

Names = list[str] | None
_RESULTS = ("model.json", "last_good_model.json", "checkpoint.json", "report.txt")


def calibrate(
    more_states: Annotated[list[Path] | None, typer.Argument(hidden=True)] = None,
    state: Annotated[
        list[Path] | None,
        typer.Option(help="One or more atmospheric states. Default: a synthetic January globe."),
    ] = None,
    targets: Annotated[
        list[Path] | None,
        typer.Option(
            help="CERES, ERBE, CALIPSO, ISCCP or CSV; fluxes at the surface; or the states' fluxes "
            "from jaxrad run or ecRad. Repeat it for more. Default: the built-in CERES means."
        ),
    ] = None,
    boxes: Annotated[
        str | None,
        typer.Option(help="Fit gridded targets as maps, on boxes such as 10x30 (degrees)."),
    ] = None,
    period: Annotated[
        tuple[float, float] | None,
        typer.Option(help="Start and end of each surface target, in hours after its time stamp."),
    ] = None,
    clouds: reading.Clouds = None,
    var: common.VariableOption = None,
    convention: common.ConventionOption = None,
    output: Annotated[Path, typer.Option("--output", "-o", help="Folder for the results.")] = Path(
        "jaxrad-calibration"
    ),
    model: common.ModelOption = None,
    longwave: common.LongwaveOption = None,
    shortwave: common.ShortwaveOption = None,
    overlap: common.OverlapOption = None,
    fractional_std: common.FractionalStdOption = None,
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
    """Fit cloud parameters to satellites, surface fluxes or columns. Run again to resume."""
    common.survive_any_terminal()
    from jaxrad import calibrate as fitting
    from jaxrad import io
    from jaxrad.calibrate.checkpoint import read_checkpoint
    from jaxrad.calibrate.parameters import Space
    from jaxrad.cli.targets import Choices, problem_of
    from jaxrad.interface.training import default_parameters
    from jaxrad.io.atomic import replacing
    from jaxrad.plots.calibration import figures_of

    if more_states and not state:
        raise InputError(f"unexpected argument {more_states[0]}; states follow --state")
    inputs = [*(state or []), *(more_states or []), *(targets or []), *(model or []), convention]
    outputs.check_outputs(
        inputs, [output / name for name in _RESULTS] + sorted(output.glob("*.png"))
    )
    notes, checkpoint = io.Notes(), output / "checkpoint.json"
    if checkpoint.exists():
        notes.add(f"resumed from {checkpoint}")
        if read_checkpoint(checkpoint).began_with_papers:
            notes.add("that run began with --model papers as its default, and so goes on with it")
            model = ["papers", *(model or [])]
    start = common.choose_model(model, longwave, overlap, shortwave, fractional_std)
    if clouds is not None and clouds != reading.CloudSource.none:
        start = start.replace(cloud_source=clouds.value)
    defaults = [] if parameters else default_parameters(start)
    asked = _split(parameters) + _split(free)
    names = defaults + asked
    if "aspect_ratio" in names and getattr(start.overlap, "aspect_ratio", 0) is None:
        start = start.replace(overlap=start.overlap.replace(aspect_ratio=0.5))
    if "droplet_number" in names and start.condensate_scheme.droplet_number is None:
        start = start.replace(condensate_scheme=start.condensate_scheme.replace(droplet_number=1e8))
    paths = Space(start, names).paths  # a wrong name is refused before any file is read
    if clouds is None and any(path.startswith("condensate_scheme") for path in paths):
        notes.add("the condensate scheme is fitted, so the states' own water is used")
        start = start.replace(
            cloud_source="overcast" if start.cloud_source == "overcast" else "file"
        )
    with contextlib.ExitStack() as files:
        states = [
            files.enter_context(
                io.open_input(path, variables=common.chosen_variables(var), convention=convention)
            )
            for path in [*(state or []), *(more_states or [])]
        ]
        choices = Choices(
            _boxes(boxes), _split(fit), seed, period, clouds and clouds.value, convention
        )
        problem, source = problem_of(states, targets or [], choices, start, notes)
    names = _acting(start, problem, defaults, asked)

    output.mkdir(parents=True, exist_ok=True)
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
    with replacing(output / "report.txt") as draft:
        draft.write_text(text + "\n", encoding="utf-8")
        io.save_model(result.model, output / "model.json", {"targets": source, **result.summary()})
    checkpoint.unlink()
    common.report(notes, text, [output / "model.json", output / "report.txt"])
    outputs.draw({output / name: make for name, make in figures_of(result, problem).items()})


def _split(options: Names) -> list[str]:
    return [name.strip() for option in options or [] for name in option.split(",") if name.strip()]


def _boxes(option: str | None) -> tuple[float, float] | None:
    sizes = re.fullmatch(r"(\d+\.?\d*)\s*[x×,]\s*(\d+\.?\d*)", option or "")
    if option is not None and not sizes:
        raise InputError(f"--boxes is {option!r}; give degrees of latitude and longitude, as 10x30")
    return (float(sizes[1]), float(sizes[2])) if sizes else None


def _acting(model: "Model", problem: "Problem", defaults: list[str], asked: list[str]) -> list[str]:
    """A state's own clouds leave most of the cloud scheme idle."""
    from jaxrad.calibrate.columns import column_fluxes
    from jaxrad.calibrate.histograms import without_histogram
    from jaxrad.interface.influence import OF_COVER, reason_for
    from jaxrad.interface.state import idle_in_clouds
    from jaxrad.interface.training import full_path

    if not problem.data.diagnose:
        idle = idle_in_clouds(problem.data, model)
        for name in asked:
            path = full_path(model, name, groups=True)
            if path.startswith("cloud_scheme") and reason_for(path, idle):
                raise InputError(f"{name} has no effect, since the state has clouds of its own")
        if defaults and without_histogram(problem.predict) is not column_fluxes:
            defaults = defaults + [x for x in OF_COVER if not reason_for(x, idle)]
        defaults = [x for x in defaults if not full_path(model, x).startswith("cloud_scheme.")]
    paths = [full_path(model, name, groups=True) for name in asked]
    return [name for name in defaults if full_path(model, name) not in paths] + asked
