"""From a jaxpr to a `Program`."""

import dataclasses
import functools
import itertools
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np
from jax.extend.core import Literal

from jaxrad.engine.formula import CALLS, Formula, Unsupported, called, scan_counts, split
from jaxrad.engine.jobs import Job
from jaxrad.engine.native.functions import C_LIBRARY, ELEMENTWISE, OPTIONS
from jaxrad.engine.native.program import Node, Op, Program
from jaxrad.engine.native.windows import (
    Shape,
    Window,
    axes_from,
    long_axes,
    other_axes,
    place_of,
    window_of,
)

_IDENTITIES = {"copy", "stop_gradient", "pvary", "optimization_barrier", "name", "reshard"}
_REDUCTIONS = {"sum": "add", "prod": "mul", "max": "max", "min": "min", "and": "and", "or": "or"}
_SCATTERS = {"scatter": None, "scatter-add": "add", "scatter_add": "add"}
_TYPES = set(map(np.dtype, ["?", "f4", "f8", *(f"{x}{n}" for x in "iu" for n in (1, 2, 4, 8))]))


def _node(kind: Any, varies: bool, constant: Any = None) -> Node:
    if getattr(kind, "dtype", None) not in _TYPES:
        raise Unsupported(f"it has a value of the type {kind}")
    if constant is not None:
        constant = np.asarray(constant, kind.dtype).reshape(long_axes(kind.shape))
    return Node(long_axes(kind.shape), kind.dtype, varies, constant)


@functools.lru_cache(maxsize=64)
def program_of(traced: Any, varies: tuple[bool, ...]) -> Program:
    """`varies` marks the inputs that differ between columns. Raises `Unsupported`."""
    reader, jaxpr = _Reader(), Formula.of(traced).jaxpr
    ins = [_node(x.aval, own) for x, own in zip(jaxpr.invars, varies, strict=True)]
    outs = reader.inline(traced, ins)
    return Program(ins, reader.ops, outs)


class _Reader:
    def __init__(self) -> None:
        self.ops: list[Op] = []
        self._made: dict[Any, Node] = {}

    def inline(self, traced: Any, arguments: list[Node]) -> list[Node]:
        formula = Formula.of(traced)
        jaxpr = formula.jaxpr
        known = dict(zip(jaxpr.invars, arguments, strict=True))
        for x, value in zip(jaxpr.constvars, formula.consts, strict=True):
            known[x] = _node(x.aval, False, value)

        def read(x: Any) -> Node:
            if not isinstance(x, Literal):
                return known[x]
            node: Any = _node(x.aval, False, x.val)
            return self._made.setdefault((node.shape, node.dtype, node.constant.tobytes()), node)

        for each in jaxpr.eqns:
            results = self._read(each, list(map(read, each.invars)))
            known.update(zip(each.outvars, results, strict=True))
        return list(map(read, jaxpr.outvars))

    def _make(self, name: str, ins: list[Node], like: Any, detail: Any = None) -> Node:
        key = name, *ins, like.shape, like.dtype, detail
        if key not in self._made:
            varies = any(x.varies for x in ins) and not name.startswith("jaxrad_")
            self._made[key] = _node(like, varies)
            self.ops.append(Op(name, ins, [self._made[key]], detail))
        return self._made[key]

    def _view(self, x: Node, *description: Any, **options: Any) -> Node:
        window = window_of(*description, **options)
        if window == window_of(x.shape, x.shape):
            return x
        return self._make("view", [x], Node(window.shape, x.dtype, False), window)

    def _join(self, parts: list[Node], shapes: list[Shape], axis: int) -> Node:
        edges = [0, *itertools.accumulate(x[axis] for x in shapes)]
        whole = (*shapes[0][:axis], edges[-1], *shapes[0][axis + 1 :])
        places = [
            (part, window_of(whole, x, starts=[start * (n == axis) for n in range(len(x))]))
            for part, x, start in zip(parts, shapes, edges, strict=False)
            if x[axis]
        ]
        if len(places) < 2:
            return places[0][0] if places else parts[0]
        kept, windows = zip(*places, strict=True)
        return self._make("join", list(kept), Node(whole, parts[0].dtype, False), windows)

    def _read(self, equation: Any, ins: list[Node]) -> list[Node]:
        name, options = equation.primitive.name, equation.params
        if name in CALLS:
            if options.get("differentiated"):  # a checkpoint, whose work is meant to be repeated
                self._made = {}
            return self.inline(called(equation), ins)
        if name in _IDENTITIES:
            return ins
        if name == "jaxrad_assert":
            return ins[:1]
        if name == "jaxrad_columns":
            return self._column(options["job"], [x.aval for x in equation.invars], ins)
        if name in ("scan", "while", "cond"):
            return getattr(self, f"_{name}")(equation, ins)
        if equation.effects or not equation.outvars:
            raise Unsupported(f"it has the operation {name}, which has an effect")
        shapes, kinds = [x.aval.shape for x in equation.invars], [x.aval for x in equation.outvars]
        if name in ("split", "unstack"):
            axis, whole = options["axis"], shapes[0]
            sizes = [x.shape[axis] if name == "split" else 1 for x in kinds]
            axes = other_axes(len(whole), [axis] * (name == "unstack"))
            corners = np.outer(np.cumsum([0, *sizes[:-1]]), np.arange(len(whole)) == axis).tolist()
            return [
                self._view(ins[0], whole, x.shape, axes, at)
                for x, at in zip(kinds, corners, strict=True)
            ]
        found = None if name in ELEMENTWISE else self._moved(name, options, ins, shapes, kinds[0])
        return [found or self._computed(name, options, ins, shapes, kinds[0])]

    def _column(self, job: Job, kinds: list[Any], ins: list[Node]) -> list[Node]:
        """A call of the engine, on the one column that is being translated."""
        if job.leading(kinds):
            raise Unsupported("it solves a batch of columns within one column")
        formula, used = Formula.of(job.for_one_column(kinds)).pruned(keep_inputs=False)
        return self.inline(formula, split(ins, used)[0])

    def _moved(
        self, name: str, options: Any, ins: list[Node], shapes: list[Shape], kind: Any
    ) -> Node | None:
        shape, whole = kind.shape, shapes[0] if shapes else ()
        match name:
            case "reshape" | "squeeze" if name == "squeeze" or options["dimensions"] is None:
                return (
                    ins[0] if ins[0].shape == long_axes(shape) else self._make("reshape", ins, kind)
                )
            case "broadcast_in_dim":
                axes = axes_from(options["broadcast_dimensions"], range(len(whole)), len(shape))
                return self._view(ins[0], whole, shape, axes)
            case "transpose":
                return self._view(ins[0], whole, shape, options["permutation"])
            case "slice":
                return self._view(
                    ins[0], whole, shape, None, options["start_indices"], options["strides"]
                )
            case "tile":
                pairs = tuple(itertools.chain(*zip(options["reps"], whole, strict=True)))
                x = self._view(
                    ins[0], whole, pairs, [n // 2 if n % 2 else None for n in range(len(pairs))]
                )
                return x if x.shape == long_axes(shape) else self._make("reshape", [x], kind)
            case "rev":
                return self._reversed(ins[0], whole, options["dimensions"])
            case "iota":
                size = shape[axis := options["dimension"]]
                values = _node(Node((size,), kind.dtype, False), False, np.arange(size))
                return self._view(values, (size,), shape, axes_from([axis], [0], len(shape)))
            case "empty" | "empty2":
                return self._spread(_node(Node((), kind.dtype, False), False, 0), shape)
            case "concatenate":
                return self._join(ins, shapes, options["dimension"])
            case "stack":
                axis = options["axis"]
                return self._join(ins, [(*x[:axis], 1, *x[axis:]) for x in shapes], axis)
            case "pad":
                return self._padded(ins[0], whole, ins[1], options["padding_config"])
        return None

    def _spread(self, x: Node, shape: Shape) -> Node:
        long = long_axes(shape)
        return (
            self._make(
                "view", [x], Node(long, x.dtype, False), Window(long, (), ((0, 0),) * len(long))
            )
            if long
            else x
        )

    def _reversed(self, x: Node, shape: Shape, axes: Sequence[int]) -> Node:
        starts = [(n - 1) * (axis in axes) for axis, n in enumerate(shape)]
        return self._view(
            x, shape, shape, None, starts, [1 - 2 * (n in axes) for n in range(len(shape))]
        )

    def _padded(self, x: Node, shape: Shape, fill: Node, widths: Any) -> Node:
        for axis, (low, high, inner) in enumerate(widths):
            before, size, after = shape[:axis], shape[axis], shape[axis + 1 :]
            if inner and size > 1:  # each element is followed by its fill, and the last fill is cut
                parts = [(*before, size, n, *after) for n in (1, inner)]
                x = self._join([x, self._spread(fill, parts[1])], parts, axis + 1)
                size, high = size * (inner + 1), high - inner
                x = self._make("reshape", [x], Node((*before, size, *after), x.dtype, False))
            parts = [(*before, int(max(n, 0)), *after) for n in (low, size, high)]
            x = self._join(
                [self._spread(fill, parts[0]), x, self._spread(fill, parts[2])], parts, axis
            )
            whole, shape = (
                (*before, int(n), *after) for n in (sum(p[axis] for p in parts), low + size + high)
            )
            x = self._view(
                x, whole, shape, None, [max(-low, 0) * (n == axis) for n in range(len(shape))]
            )
        return x

    def _computed(
        self, name: str, options: Any, ins: list[Node], shapes: list[Shape], kind: Any
    ) -> Node:
        name, whole = name.removesuffix("_any"), shapes[0] if shapes else ()
        if name in ("reduce_precision", "convert_element_type") and ins[0].dtype == kind.dtype:
            bits = 1 + options.get("exponent_bits", 64) + options.get("mantissa_bits", 0)
            if bits >= 8 * kind.dtype.itemsize:
                return ins[0]
        if name in C_LIBRARY or name in ("mul", "dot_general"):  # their operands' types may differ
            ins = [x if x.dtype == kind.dtype else self._converted(x, kind.dtype) for x in ins]
        is_logical = name in ("add", "mul", "dot_general") and kind.dtype == bool
        is_resized = name == "bitcast_convert_type" and whole != kind.shape
        if is_logical or is_resized:
            raise Unsupported(f"it has the operation {name} on {ins[0].dtype}")
        if name in ELEMENTWISE or name == "jaxrad_branch":
            shape = kind.shape
            ins = [
                x
                if x.shape == long_axes(shape)
                else self._view(x, own, shape)
                if own
                else self._spread(x, shape)
                for x, own in zip(ins, shapes, strict=True)
            ]
            return self._make(name, ins, kind, (options[OPTIONS[name]],) if name in OPTIONS else ())
        if name.startswith("reduce_") and (combine := _REDUCTIONS.get(name[7:])):
            order = [*other_axes(len(whole), options["axes"]), *options["axes"]]
            x = self._view(ins[0], whole, tuple(whole[n] for n in order), order)
            return (
                x if x.shape == long_axes(kind.shape) else self._make("reduce", [x], kind, combine)
            )
        if name.startswith("cum") and (combine := _REDUCTIONS.get(name[3:])):
            if whole[axis := options["axis"]] < 2:
                return ins[0]
            x = self._reversed(ins[0], whole, turned := [axis] * options["reverse"])
            x = self._make("cumulate", [x], kind, (combine, place_of(whole, axis)))
            return self._reversed(x, whole, turned)
        if name == "dot_general":
            return self._product(ins, shapes, kind, *options["dimension_numbers"])
        if name in ("dynamic_slice", "dynamic_update_slice", "gather", *_SCATTERS):
            return self._indexed(name, options, ins, shapes, kind)
        raise Unsupported(f"it has the operation {name}")

    def _converted(self, x: Node, dtype: np.dtype) -> Node:
        return self._make("convert_element_type", [x], Node(x.shape, dtype, False), (dtype,))

    def _product(
        self, ins: list[Node], shapes: list[Shape], kind: Any, summed: Any, batch: Any
    ) -> Node:
        """Both factors are given the result's axes, and then those that are summed over."""
        free = [other_axes(len(x), *axes) for x, *axes in zip(shapes, summed, batch, strict=True)]
        shape = (*kind.shape, *(shapes[0][n] for n in summed[0]))
        left = [*batch[0], *free[0], *[None] * len(free[1]), *summed[0]]
        right = [*batch[1], *[None] * len(free[0]), *free[1], *summed[1]]
        return self._make(
            "product", list(map(self._view, ins, shapes, [shape] * 2, (left, right))), kind
        )

    def _indexed(
        self, name: str, options: Any, ins: list[Node], shapes: list[Shape], kind: Any
    ) -> Node:
        """Every index is given the shape of the part that is read or written."""
        whole, reads = shapes[0], name in ("dynamic_slice", "gather")
        if name.startswith("dynamic"):
            shape = kind.shape if reads else shapes[1]
            axes: Any = range(len(whole))
            sizes, indexed, update = shape, axes, [] if reads else [ins[1]]
            indices = [self._spread(x, shape) for x in ins[1 + len(update) :]]
        else:
            shape, update = (kind.shape, []) if reads else (shapes[2], [ins[2]])
            within, dropped, indexed, paired, index_paired = options["dimension_numbers"]
            outer, given = other_axes(len(shape), within), shapes[1]
            places = [*within, *(outer[n] for n in index_paired)]
            kept = other_axes(len(whole), dropped, paired)
            axes = axes_from(places, [*kept, *paired], len(shape))
            sizes = (
                options["slice_sizes"]
                if reads
                else [shape[within[kept.index(n)]] if n in kept else 1 for n in range(len(whole))]
            )
            along = axes_from(outer, range(len(outer)), len(shape))
            indices = [
                self._view(ins[1], given, shape, along, [*[0] * len(outer), n])
                for n in range(given[-1])
            ]
        limits = tuple((place_of(whole, n), whole[n] - sizes[n]) for n in indexed)
        drops = options.get("mode") == jax.lax.GatherScatterMode.FILL_OR_DROP
        if 0 in whole and 0 not in shape:
            raise Unsupported("it indexes an empty array")
        detail = (
            window_of(whole, shape, axes),
            limits,
            drops,
            options.get("fill_value") if reads else _SCATTERS.get(name),
        )
        return self._make(
            "gather" if reads else "scatter", [ins[0], *update, *indices], kind, detail
        )

    def _with_states(self, body: Any, ins: list[Node], states: slice) -> Program:
        """A state varies if any step makes it so. Most floats do, so that is the first guess."""
        varies, any_varies = [x.varies for x in ins], any(x.varies for x in ins)
        varies[states] = [x.varies or (any_varies and x.dtype.kind == "f") for x in ins[states]]
        while True:
            program = program_of(body, tuple(varies))
            reached = [a or x.varies for a, x in zip(varies[states], program.outs, strict=False)]
            if reached == varies[states]:
                return program
            varies[states] = reached

    def _scan(self, equation: Any, ins: list[Node]) -> list[Node]:
        (constants, states), options = scan_counts(equation), equation.params
        body = self._with_states(options["jaxpr"], ins, slice(constants, constants + states))
        outs = [dataclasses.replace(x) for x in body.ins[constants : constants + states]]
        # An output that repeats another, or a layer of an input, is not stored again.
        stacks = dict(zip(body.ins[constants + states :], ins[constants + states :], strict=True))
        new = {
            x: _node(y.aval, x.varies)
            for x, y in zip(body.outs[states:], equation.outvars[states:], strict=True)
            if x not in stacks
        }
        kept = body._replace(outs=[*body.outs[:states], *new])
        detail = [kept, constants, states, options["length"], options["reverse"]]
        self.ops.append(Op("scan", ins, [*outs, *new.values()], detail))
        return [*outs, *map((stacks | new).__getitem__, body.outs[states:])]

    def _while(self, equation: Any, ins: list[Node]) -> list[Node]:
        first, count = equation.params["cond_nconsts"], equation.params["body_nconsts"]
        body = self._with_states(equation.params["body_jaxpr"], ins[first:], slice(count, None))
        varies = tuple(x.varies for x in (*ins[:first], *body.ins[count:]))
        test = program_of(equation.params["cond_jaxpr"], varies)
        if test.outs[0].varies:
            raise Unsupported("it has a loop whose length differs between columns")
        outs = [dataclasses.replace(x) for x in body.ins[count:]]
        self.ops.append(Op("repeat", ins, outs, [test, body, first, count]))
        return outs

    def _cond(self, equation: Any, ins: list[Node]) -> list[Node]:
        branches, kinds = equation.params["branches"], [x.aval for x in equation.outvars]
        if equation.params.get("branches_platforms"):
            raise Unsupported("it depends on the platform")
        if ins[0].varies:  # all the branches are taken
            cases = zip(*(self.inline(x, ins[1:]) for x in branches), strict=True)
            return [
                self._make("select_n", [self._spread(ins[0], kind.shape), *x], kind, ())
                for x, kind in zip(cases, kinds, strict=True)
            ]
        programs = [program_of(x, tuple(x.varies for x in ins[1:])) for x in branches]
        outs = [_node(x, any(p.outs[n].varies for p in programs)) for n, x in enumerate(kinds)]
        self.ops.append(Op("choose", ins, outs, programs))
        return outs
