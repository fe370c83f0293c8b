"""Where a user's optics and schemes run, if the engine's native code does not suit them."""

from collections.abc import Callable
from typing import Any

import jax

from jaxrad.core.record import Axes, Tree, map_fields
from jaxrad.engine import all_at_once, plain_mode
from jaxrad.engine.backends import (
    reaches_outside,
    suits_native_code,
    traced_plainly,
    warn_of_fallback,
)
from jaxrad.engine.formula import Formula
from jaxrad.engine.layout import as_one_block, batch_part
from jaxrad.engine.modes import default_platform, is_plain
from jaxrad.schemes.column import changes_block, pressure_of
from jaxrad.schemes.model import runs_user_code
from jaxrad.schemes.scene import Scene


def with_user_code(
    run: Callable[[Scene], Tree], solve: Callable[[Scene], Any], scene: Scene
) -> Tree:
    """`run(scene)`, which maps `solve` over the columns."""
    if is_plain() or not runs_user_code(scene.model):
        return run(scene)
    scene = scene if scene.model.optics is None else _after_optics(scene)
    has_own_scheme = runs_user_code(scene.model.replace(optics=None))
    if not (has_own_scheme and reaches_outside(_for_one_column(solve, scene))):
        return run(scene)
    if default_platform() == "cpu":
        warn_of_fallback("a scheme prints, checks, calls back or closes over a traced value")
    with plain_mode():
        return run(scene)


def needs_whole_batch(compiled: Callable[[Scene], Any], scene: Scene) -> bool:
    """Whether a user's code would notice the copies of columns that fill up a piece of a batch."""
    return runs_user_code(scene.model) and reaches_outside(
        Formula.trace(compiled, [_one_column(scene)])
    )


def _after_optics(scene: Scene) -> Scene:
    """XLA runs the optics if it must or is quicker, and hands their arrays to the solver."""
    formula, layers = _for_one_column(changes_block, scene), pressure_of(scene).shape[-1] - 1
    is_open = reaches_outside(formula)
    if not is_open and (default_platform() != "cpu" or suits_native_code(formula, layers)):
        return scene
    with plain_mode(is_open):
        changes = all_at_once(changes_block, scene, pressure_of, native=False)
    spent = scene.model.replace(optics=jax.tree_util.Partial(_already_run))
    return scene.replace(model=spent, changes=changes)


def _already_run() -> None:
    """Stands in for the optics, so that the solver is not given their weights."""


def _for_one_column(solve: Callable[[Scene], Any], scene: Scene) -> Formula:
    return traced_plainly(lambda x: as_one_block(solve, x, pressure_of), _one_column(scene))


def _one_column(scene: Scene) -> Scene:
    def kind_of(name: str, axes: Axes, value: Any) -> jax.ShapeDtypeStruct:
        kind = jax.typeof(value)
        return jax.ShapeDtypeStruct(kind.shape[len(batch_part(axes, value)) :], kind.dtype)

    return map_fields(kind_of, scene)
