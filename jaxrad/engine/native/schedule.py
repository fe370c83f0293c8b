"""The order of a program's operations, and where their results go."""

import collections
from collections.abc import Callable

from jaxrad.engine.native.arrays import Sink, View, is_big
from jaxrad.engine.native.functions import ELEMENTWISE
from jaxrad.engine.native.program import Node, Op, Program

Wanted = dict[Node, list[Sink]]

_HEAVY = {"scan", "repeat", "choose", "product"}


def only_adds_to(program: Program, old: Node, new: Node) -> bool:
    """Whether a step does nothing with a state but add to it."""
    uses = collections.Counter([*program.outs, *(x for op in program.ops for x in op.ins)])
    for op in program.ops:
        if op.name == "add" and old in op.ins and uses[old] == 1:
            old = op.outs[0]
    return old is new and uses[new] == 1


def planned(
    program: Program, sinks: list[Sink], new: Callable[[Node], View]
) -> tuple[list[Op], Wanted]:
    """The operations that are needed. A sum or a join has its operands go straight to its place."""
    wanted: Wanted = collections.defaultdict(list)
    for node, sink in zip(program.outs, sinks, strict=True):
        wanted[node].append(sink)
    used: set[Node] = set()
    kept = []
    for op in reversed(program.ops):
        if not any(x in used or x in wanted for x in op.outs):
            continue
        out = op.outs[0]
        own = wanted.get(out, []) if is_big(out) and out not in used else []
        own = [] if any(x.is_state for x in own) else own
        if op.name == "add" and own and all(x.adds for x in own):
            for x in op.ins:
                wanted[x] += own
            del wanted[out]
        elif op.name == "join" and is_big(out):
            own = wanted.pop(out) if own else [Sink(new(out))]
            copies = []  # of the small operands, so that the place is not taken early for them
            for x, window in zip(op.ins, op.detail, strict=True):
                places = [Sink(each.view.through(window), each.adds) for each in own]
                if is_big(x):
                    wanted[x] += places
                else:
                    copies += [(x, place) for place in places]
            kept.append(Op("joined", op.ins, op.outs, (own[0].view, copies)))
            used.update(reads(kept[-1]))
        else:
            used.update(op.ins)
            kept.append(op)
    return _ordered(kept[::-1], wanted), wanted


def reads(op: Op) -> list[Node]:
    """The operands whose values it takes. Those that are `joined` are in their places already."""
    return [x for x, _ in op.detail[1]] if op.name == "joined" else op.ins


def _is_fusable(op: Op) -> bool:
    return op.name in ELEMENTWISE and is_big(op.outs[0])


def _ordered(ops: list[Op], wanted: Wanted) -> list[Op]:
    """Branches come first. Light work is put off until a heavy operation needs it."""
    makers = {x: op for op in ops for x in op.outs}
    uses = collections.Counter(x for op in ops for x in reads(op))
    position, done = {op: n for n, op in enumerate(ops)}, []
    first = [op for op in ops if op.name == "jaxrad_branch"]
    for targets in [*([op] for op in first + [op for op in ops if op.name in _HEAVY]), ops]:
        found, pending = [], list(targets)
        while pending:
            if (op := pending.pop()).outs[0] in makers:
                found.append(op)
                for x in op.outs:
                    del makers[x]
                pending += (makers[x] for x in op.ins if x in makers)
        done += _in_loops(sorted(found, key=position.__getitem__), uses, wanted)
    return done


def _in_loops(ops: list[Op], uses: collections.Counter[Node], wanted: Wanted) -> list[Op]:
    """Elementwise work is done as late as it can be, in one loop for each shape."""
    read: dict[Node, int] = collections.defaultdict(int)  # the earliest round, counted from the end
    whole: dict[Node, int] = collections.defaultdict(int)  # the same, if it takes a loop of its own
    rounds: dict[int, dict[object, list[Op]]] = collections.defaultdict(lambda: {None: []})
    for op in reversed(ops):
        is_fusable = _is_fusable(op)
        n = max((whole if is_fusable else read)[x] for x in op.outs)
        rounds[n].setdefault(op.outs[0].shape if is_fusable else None, []).append(op)
        for x in op.ins:
            read[x], whole[x] = max(read[x], n), max(whole[x], n + (not is_fusable))
    done = []
    for n in sorted(rounds, reverse=True):
        done += rounds[n].pop(None)[::-1]
        for body in rounds[n].values():
            made = dict.fromkeys(op.outs[0] for op in reversed(body))
            inside = collections.Counter(x for op in reversed(body) for x in op.ins)
            outs = [x for x in made if x in wanted or uses[x] > inside[x]]
            done.append(Op("fused", [x for x in inside if x not in made], outs, body[::-1]))
    return done
