"""Which of a formula's values to store, and which of them to compute in the same loop."""

import dataclasses
import enum
import functools
import math
from collections import defaultdict
from collections.abc import Hashable, Iterator, Sequence
from typing import Any

import numpy as np
from jax.extend.core import Jaxpr, JaxprEqn, Literal

from jaxrad.engine.formula import Formula

CALLS = {"jit", "closed_call", "custom_jvp_call"}
_COSTLY = {
    *("div", "rem", "sqrt", "rsqrt", "pow", "exp", "expm1", "log", "log1p", "logistic", "tanh"),
    *("sin", "cos", "acos"),
}
SCALAR_OPERATIONS = {
    *_COSTLY,
    *("add", "add_any", "sub", "mul", "neg", "abs", "sign", "max", "min", "square", "integer_pow"),
    *("eq", "ne", "lt", "le", "gt", "ge", "select_n", "clamp", "floor", "and", "or", "xor", "not"),
    *("shift_left", "shift_right_logical", "shift_right_arithmetic", "convert_element_type"),
}
_CUTS = {"slice", "split", "unstack"}
VIEWS = {*_CUTS, "broadcast_in_dim", "reshape", "squeeze", "rev", "stop_gradient", "pvary", "copy"}
_REPEATABLE = 9  # operations that are better done twice than stored
_LONGEST_SPELT_OUT = 40  # terms of a sum


class Kind(enum.Enum):
    ELEMENTWISE = enum.auto()
    VIEW = enum.auto()  # only an index calculation, in whichever loop reads it
    SHUFFLE = enum.auto()  # quick alone, but stops a loop that holds it from vectorising
    OTHER = enum.auto()


@dataclasses.dataclass(eq=False)
class Value:
    source: "Step | None" = None
    array: Any = None  # once it is known
    literal: bool = False  # made from numbers in the source code alone


@dataclasses.dataclass(eq=False)
class Step:
    equation: JaxprEqn
    inputs: list[Value]
    readers: list["Step"] = dataclasses.field(default_factory=list)
    work: int = 0  # operations back to stored values
    stored: bool = False
    stage: int = 0  # the loops of a stage read what earlier stages stored

    @property
    def name(self) -> str:
        return self.equation.primitive.name

    @functools.cached_property
    def outputs(self) -> list[Value]:
        literal = all(value.literal for value in self.inputs)
        return [Value(self, literal=literal) for _ in self.equation.outvars]

    @functools.cached_property
    def type(self) -> Any:
        return self.equation.outvars[0].aval

    @functools.cached_property
    def kind(self) -> Kind:
        name, parameters = self.name, self.equation.params
        if name in VIEWS or self.outputs[0].literal:
            return Kind.VIEW
        if name == "transpose" and parameters["permutation"][-1] == self.type.ndim - 1:
            return Kind.ELEMENTWISE
        if name in ("transpose", "gather"):
            return Kind.SHUFFLE
        if name == "reduce_sum" and self.type.ndim > 0:
            short = all(is_short(self.equation.invars[0].aval, n) for n in parameters["axes"])
            return Kind.ELEMENTWISE if short else Kind.OTHER
        return Kind.ELEMENTWISE if name in SCALAR_OPERATIONS else Kind.OTHER

    @functools.cached_property
    def loop(self) -> Hashable:
        """What steps must have in common to share a loop."""
        return self.kind, self.type.shape, self.type.manual_axis_type

    @property
    def sources(self) -> Iterator["Step"]:
        return (value.source for value in self.inputs if value.source)

    def leaves_loop(self, reader: "Step") -> bool:
        return reader.loop != self.loop or reader.name in ("transpose", "gather")

    def delays(self, reader: "Step") -> bool:
        return self.stored and self.leaves_loop(reader)


def is_short(array: Any, axis: int) -> bool:
    """Whether a sum is to be spelt out. Then it vectorises, which XLA's own does not."""
    return axis < array.ndim - 1 and 0 < array.shape[axis] <= _LONGEST_SPELT_OUT


def plan(formula: Formula, inputs: list[Value]) -> tuple[list[list[list[Step]]], list[Value]]:
    """The steps that each loop of each stage stores, and the values that are the results."""
    unfolder = _Unfolder()
    results = unfolder.unfold(formula.jaxpr, formula.constants, inputs)
    final = {value.source for value in results}
    steps = list(unfolder.steps.values())
    for step in reversed(steps):
        if step.readers or step in final:
            for source in step.sources:
                source.readers.append(step)
    steps = [step for step in steps if step.readers or step in final]
    for step in steps:
        _place_early(step, step in final)
    _postpone(steps)
    stages: dict[int, dict[Hashable, list[Step]]] = defaultdict(lambda: defaultdict(list))
    for step in steps:
        if step.stored:
            stages[step.stage][step.loop].append(step)
    return [list(stages[n].values()) for n in sorted(stages)], results


def _place_early(step: Step, final: bool) -> None:
    """A value is stored where it leaves its loop, unless it is cheap enough to repeat."""
    step.stage = max((x.stage + x.delays(step) for x in step.sources), default=0)
    if step.kind is Kind.ELEMENTWISE:
        step.work = _REPEATABLE + 1 if step.name in _COSTLY else 1
    if step.kind in (Kind.ELEMENTWISE, Kind.VIEW):
        step.work += sum(x.work for x in step.sources if not x.delays(step))
    if step.kind is Kind.ELEMENTWISE and step.name == "reduce_sum":
        summed: Any = step.equation.invars[0].aval
        step.work *= math.prod(summed.shape[n] for n in step.equation.params["axes"])

    def needs_array(reader: Step) -> bool:
        if reader.kind in (Kind.OTHER, Kind.SHUFFLE) or reader.name in _CUTS:
            return True
        return step.work > (
            (3 if reader.type.ndim > 1 else 0) if reader.name == "reduce_sum" else _REPEATABLE
        )

    wanted = final or any(needs_array(x) for x in step.readers if step.leaves_loop(x))
    worth = step.kind is Kind.SHUFFLE or (step.kind is Kind.ELEMENTWISE and wanted)
    step.stored = worth and step.type.ndim > 0


def _postpone(steps: list[Step]) -> None:
    """Move each step as late as it can go without a new loop, so that less has to be stored."""
    stages = defaultdict(set)
    for step in steps:
        if step.stored:
            stages[step.loop].add(step.stage)
    for step in reversed(steps):
        limits = {reader.stage - step.delays(reader) for reader in step.readers}
        if step.stored:
            step.stage = max(n for n in stages[step.loop] if all(n <= limit for limit in limits))
        elif limits and step.kind is not Kind.OTHER:
            step.stage = min(limits)
            shared = len(limits) > 1 and step.work > _REPEATABLE
            step.stored = shared and step.kind is Kind.ELEMENTWISE and step.type.ndim > 0


class _Unfolder:
    """Lists a jaxpr's distinct operations, with those of the functions that it calls."""

    def __init__(self) -> None:
        self.steps: dict[Hashable, Step] = {}
        self._literals: dict[Hashable, Value] = {}

    def unfold(self, jaxpr: Jaxpr, constants: Sequence[Any], inputs: list[Value]) -> list[Value]:
        known = dict(zip(jaxpr.invars, inputs, strict=True))
        known.update(zip(jaxpr.constvars, (Value(array=x) for x in constants), strict=True))

        def read(atom: Any) -> Value:
            if not isinstance(atom, Literal):
                return known[atom]
            key = (np.asarray(atom.val).tobytes(), atom.aval)
            return self._literals.setdefault(key, Value(array=atom.val, literal=True))

        for equation in jaxpr.eqns:
            operands, parameters = list(map(read, equation.invars)), equation.params
            if equation.primitive.name in CALLS:
                called = parameters.get("jaxpr") or parameters["call_jaxpr"]
                outputs = self.unfold(called.jaxpr, called.consts, operands)
            else:
                key = (equation.primitive, *operands, *parameters.items())
                outputs = self.steps.setdefault(key, Step(equation, operands)).outputs
            known.update(zip(equation.outvars, outputs, strict=True))
        return list(map(read, jaxpr.outvars))
