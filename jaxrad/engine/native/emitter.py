"""Running through a program, and writing the code of each operation."""

from typing import Any

import numpy as np

from jaxrad.engine.native import operations
from jaxrad.engine.native.arrays import Arrays, Buffer, Sink, View, is_big
from jaxrad.engine.native.code import BOOL, Value
from jaxrad.engine.native.functions import ELEMENTWISE, everywhere
from jaxrad.engine.native.program import Node, Op, Program
from jaxrad.engine.native.schedule import Wanted, only_adds_to, planned, reads


def run(arrays: Arrays, program: Program, arguments: list[View], sinks: list[Sink]) -> None:
    ops, wanted = planned(program, sinks, arrays.new)
    frame = _Frame(arrays, dict(zip(program.ins, arguments, strict=True)), wanted)
    del arguments[:]  # so that the memory of each is free after its last use
    frame.deliver([x for x in wanted if x in frame.known or x.constant is not None])
    frame.execute(ops)


class _Frame:
    """The values that one run of a program still needs, and those that it still owes."""

    def __init__(self, arrays: Arrays, known: dict[Node, View], wanted: Wanted) -> None:
        self.arrays, self.known, self.wanted = arrays, known, wanted
        self.depth = arrays.code.depth
        self.states: list[tuple[View, View]] = []  # new ones, and their places

    def read(self, x: Node) -> View:
        return self.known[x] if x.constant is None else self.arrays.constant(x.constant)

    def deliver(self, nodes: list[Node]) -> None:
        for x in nodes:
            for view, adds, is_state in self.wanted.pop(x, ()):
                if is_state:
                    self.states.append((self.read(x), view))
                else:
                    self.arrays.copy(self.read(x), view, adds)

    def execute(self, ops: list[Op]) -> None:
        last = {x: id(op) for op in ops for x in reads(op)}
        self.known = {x: view for x, view in self.known.items() if x in last}
        ops.reverse()
        while ops:  # an operation is dropped once it is done, since it may hold memory
            op = ops.pop()
            if op.name == "jaxrad_branch":
                return self._branch(op, ops[::-1])
            self.known.update(zip(op.outs, self._results(op, last), strict=True))
            self.deliver(op.outs)
            for x in op.ins + op.outs:
                if last.get(x, id(op)) == id(op):
                    self.known.pop(x, None)
        homes, arrays = [place.home for _, place in self.states], self.arrays
        for n, (new, place) in enumerate(self.states):
            if new != place and any(new.home is x for x in homes):
                self.states[n] = arrays.copy(new, arrays.new(new, _varies(place))), place
        for new, place in self.states:
            arrays.copy(new, place)
        return None

    def _branch(self, op: Op, rest: list[Op]) -> None:
        """The rest of the program is written twice, so that each case is simplified by itself."""
        code, absorbed = self.arrays.code, self.arrays.code.zeros_absorb

        def case(holds: bool) -> None:
            known = self.known | {op.outs[0]: View([code.constant(holds, BOOL)], BOOL)}
            frame = _Frame(self.arrays, known, dict(self.wanted))
            frame.states, code.zeros_absorb = list(self.states), holds or absorbed
            frame.deliver(op.outs)
            frame.execute(list(rest))
            code.zeros_absorb = absorbed

        code.either(everywhere(self.arrays.load(self.read(op.ins[0]))), case)

    def _results(self, op: Op, last: dict[Node, int]) -> list[View]:
        arrays, out = self.arrays, op.outs[0]
        if op.name == "joined":
            for x, place in op.detail[1]:
                arrays.copy(self.read(x), place.view, place.adds)
            return [op.detail[0]]
        if op.name in ELEMENTWISE or op.name == "join":
            self.known.update({x: arrays.loaded(self.known[x]) for x in op.ins if x in self.known})
        values = list(map(self.read, op.ins))
        if op.name in ELEMENTWISE:
            each = ([arrays.load(x.at(n)) for x in values] for n in np.ndindex(out.shape))
            return [
                View.dense(
                    [ELEMENTWISE[op.name](*x, *op.detail) for x in each], out.dtype, out.shape
                )
            ]
        if op.name == "join":
            numbers: list[Any] = [None] * int(np.prod(out.shape))
            whole = View.dense(numbers, out.dtype, out.shape)
            for x, window in zip(values, op.detail, strict=True):
                for n in np.ndindex(x.shape):
                    numbers[whole.through(window).at(n).offset] = arrays.load(x.at(n))
            return [whole]
        if op.name == "view":
            return [values[0].through(op.detail) if 0 not in op.detail.shape else arrays.zeros(out)]
        if op.name == "reshape":
            x = values[0] if values[0].is_dense else arrays.copy(values[0], arrays.new(op.ins[0]))
            return [
                x._replace(shape=out.shape, strides=View.dense([], out.dtype, out.shape).strides)
            ]
        if op.name == "scatter":
            is_free = last.get(op.ins[0]) == id(op) and self._may_overwrite(op, values[0])
            whole = values[0] if is_free else arrays.copy(values[0], arrays.new(out))
            operations.scatter(arrays, op, values, whole)
            return [whole]
        # A product's tiles overlap, which they could not if it added to its sink.
        sinks = [self._sink(x, x in last or op.name == "product") for x in op.outs]
        for sink in sinks:  # before any loop has memory of its own
            arrays.place(sink.view.home)
        (_CONTROL.get(op.name) or getattr(operations, op.name))(arrays, op, values, sinks)
        return [x.view if x.adds else arrays.loaded(x.view) for x in sinks]

    def _holders(self, home: Any) -> int:
        return sum(x.home is home for x in (*self.known.values(), *(new for new, _ in self.states)))

    def _may_overwrite(self, op: Op, x: View) -> bool:
        home, out = x.home, op.outs[0]
        if not (
            isinstance(home, Buffer) and home.varies == out.varies and home.depth >= self.depth
        ):
            return False
        size = (
            int(np.prod(x.shape))
            * x.dtype.itemsize
            * (self.arrays.code.lanes if home.varies else 1)
        )
        return (
            x.is_dense and home.size == size and self._holders(home) == op.ins.count(op.ins[0]) == 1
        )

    def _sink(self, x: Node, is_used: bool) -> Sink:
        """One of the places where the result is wanted, if it can be made there."""
        own = self.wanted.get(x, [])
        is_all = len(own) == 1 and not is_used
        for n, (view, adds, is_state) in enumerate(own):
            is_usable = not (adds or is_state) and _varies(view) == x.varies
            if is_usable or (is_all and not (is_state and self._holders(view.home))):
                self.wanted[x] = own[:n] + own[n + 1 :]
                if not is_all:  # no later operation may take the place for its own result
                    view.home.depth = -1  # type: ignore[union-attr]
                return Sink(view, adds)
        return Sink(self.arrays.new(x))


def _varies(x: View) -> bool:
    return isinstance(x.home, Buffer) and x.home.varies


def _step(
    arrays: Arrays,
    body: Program,
    constants: list[View],
    states: list[View],
    layers: list[View],
    outputs: list[Sink],
) -> None:
    olds, news = [], []
    for state, old, new in zip(states, body.ins[len(constants) :], body.outs, strict=False):
        is_sum = is_big(state) and only_adds_to(body, old, new)
        olds.append(arrays.zeros(state) if is_sum else arrays.loaded(state))
        news.append(Sink(state, adds=is_sum, is_state=is_big(state) and not is_sum))
        state.home.depth = arrays.code.depth  # type: ignore[union-attr]
    run(arrays, body, [*constants, *olds, *layers], news + outputs)


def _scan(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink]) -> None:
    body, constants, count, length, reverse = op.detail
    states = [
        arrays.copy(x, arrays.new(like))
        for x, like in zip(values[constants : constants + count], op.outs, strict=False)
    ]
    stacks = list(map(arrays.indexable, values[constants + count :]))
    fixed = list(map(arrays.loaded, values[:constants]))

    def step(index: Value) -> None:
        at = [] if length == 1 else [length - 1 - index if reverse else index]
        outputs = [Sink(x.view.at(at), x.adds) for x in sinks[count:]]
        _step(arrays, body, fixed, states, [x.at(at) for x in stacks], outputs)

    if length:
        with arrays.code.loop(length) as index:
            step(index)
    for state, sink in zip(states, sinks, strict=False):
        arrays.copy(state, sink.view, sink.adds)


def _repeat(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink]) -> None:
    test, body, first, count = op.detail
    states = list(map(arrays.copy, values[first + count :], map(arrays.new, op.outs)))
    fixed = list(map(arrays.loaded, values[: first + count]))

    def goes_on() -> Value:
        answer = arrays.new(test.outs[0])
        run(arrays, test, [*fixed[:first], *states], [Sink(answer)])
        return arrays.load(answer)

    arrays.code.repeat(goes_on, lambda: _step(arrays, body, fixed[first:], states, [], []))
    for state, sink in zip(states, sinks, strict=True):
        arrays.copy(state, sink.view, sink.adds)


def _choose(arrays: Arrays, op: Op, values: list[View], sinks: list[Sink], first: int = 0) -> None:
    def case(is_first: bool) -> None:
        if is_first:
            with arrays.code.loop(1):  # a depth of its own, from which it overwrites nothing
                run(arrays, op.detail[first], values[1:], sinks)
        else:
            _choose(arrays, op, values, sinks, first + 1)

    is_last = first == len(op.detail) - 1
    arrays.code.either(
        arrays.code.constant(True, BOOL) if is_last else arrays.load(values[0]) <= first, case
    )


_CONTROL = {"scan": _scan, "repeat": _repeat, "choose": _choose}
