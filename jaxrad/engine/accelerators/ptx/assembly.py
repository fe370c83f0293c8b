"""Scalars and stores as the text of a PTX kernel, in an order in which they can be computed."""

import collections
import hashlib
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from jaxrad.engine.accelerators.ptx.scalars import ROW_SUM, Arithmetic, Scalar
from jaxrad.engine.formula import Unsupported

_SHARED_BYTES = 40_000  # any card lets a block have 48 kB
_MOST_LINES = 60_000  # the driver would take minutes to compile more


class Store(NamedTuple):
    opcode: str
    base: Scalar
    offset: int  # bytes
    value: Scalar
    when: Scalar | None = None


class Assembly:
    """A kernel for blocks of `width` × `rows` threads, to which lines are added in turn."""

    def __init__(self, arithmetic: Arithmetic, width: int, rows: int) -> None:
        self._arithmetic, self._width, self._rows = arithmetic, width, rows
        self._lines: list[str] = []
        self._registers: dict[Scalar, str] = {}
        self._counts: collections.Counter[str] = collections.Counter()
        self._shared_bytes = 0

    def line(self, text: str, *values: Scalar) -> None:
        """Each {} stands for a value that has been computed."""
        self._lines.append(text.format(*(self._registers[x] for x in values)))

    def variable(self, start: Scalar) -> Scalar:
        """A register that `assign` can change."""
        variable = Scalar(start.kind, f"mov.{start.kind}", (start,), "{}")
        self.compute([variable])
        return variable

    def assign(self, variables: Sequence[Scalar], values: Sequence[Scalar]) -> None:
        """All at once, since a value may be another of the variables."""
        for variable, copy in zip(variables, list(map(self.variable, values)), strict=True):
            self.line(f"mov.{variable.kind} {{}}, {{}};", variable, copy)

    def compute(self, targets: Iterable[Scalar | Store]) -> None:
        """Sums over the rows are put off and taken together, as each round stops the block."""
        waiting = self._in_order(targets)
        while waiting:
            sums: list[Scalar] = []
            later = []
            for each in waiting:
                is_sum = isinstance(each, Scalar) and each.opcode == ROW_SUM
                if not all(x in self._registers for x in _operands(each)):
                    later.append(each)
                elif isinstance(each, Store) or not is_sum:
                    self._write(each)
                elif (len(sums) + 1) * self._slot_bytes(each) > _SHARED_BYTES or any(
                    x.kind != each.kind for x in sums[:1]
                ):
                    later.append(each)
                else:
                    self._share(each, len(sums))
                    sums.append(each)
            if sums:
                self._add_up(sums)
            waiting = later

    def finish(self, parameters: int) -> tuple[str, str]:
        """The kernel's name, by which a profile tells it from the others, and its text."""
        if len(self._lines) > _MOST_LINES:
            raise Unsupported("the step is too long")
        name = "jaxrad_scan_" + hashlib.sha256("".join(self._lines).encode()).hexdigest()[:12]
        head = [".version 7.0", ".target sm_70", ".address_size 64", f".visible .entry {name}("]
        head += [",\n".join(f".param .u64 array{n}" for n in range(parameters)) + ")"]
        head += [f".maxntid {self._width}, {self._rows}, 1", "{"]
        head += [f".reg .{kind} %{kind}_<{count}>;" for kind, count in self._counts.items()]
        if self._shared_bytes:
            head.append(f".shared .align 8 .b8 sums[{self._shared_bytes}];")
        return name, "\n".join([*head, *self._lines, "ret;", "}", ""])

    def _in_order(self, targets: Iterable[Scalar | Store]) -> list[Scalar | Store]:
        """What is still to be computed, each after its operands."""
        found: dict[Scalar | Store, None] = {}
        pending = list(targets)[::-1]
        while pending:
            operands = () if pending[-1] in self._registers else _operands(pending[-1])
            missing = [x for x in operands if x not in found and x not in self._registers]
            if missing:
                pending += missing[::-1]
            elif (each := pending.pop()) not in self._registers:
                found[each] = None
        return list(found)

    def _write(self, each: Scalar | Store) -> None:
        if isinstance(each, Store):
            guard = "" if each.when is None else f"@{self._registers[each.when]} "
            self.line(f"{guard}{each.opcode} [{{}}+{each.offset}], {{}};", each.base, each.value)
        elif each not in self._registers:
            self._registers[each] = f"%{each.kind}_{self._counts[each.kind]}"
            self._counts[each.kind] += 1
            self.line(f"{each.opcode} {{}}, {each.text};", each, *each.operands)

    # Each sum has a slot in shared memory, with a line for each row and a last one for the total.

    def _line_bytes(self, value: Scalar) -> int:
        return self._width * int(value.kind[1:]) // 8

    def _slot_bytes(self, value: Scalar) -> int:
        """An odd number of lines keeps neighbouring slots in different banks."""
        return ((self._rows + 1) | 1) * self._line_bytes(value)

    def _place(self, value: Scalar, *terms: tuple[Scalar, int]) -> Scalar:
        """The address of this thread's element of the first line, moved by some multiples."""
        make, apply = self._arithmetic.make, self._arithmetic.apply
        address = make("s32", "mov.u32", text="sums")
        own = make("s32", "mov.u32", text="%tid.x"), int(value.kind[1:]) // 8
        for index, step in (own, *terms):
            address = apply("add", address, apply("mul", index, step))
        return address

    def _share(self, total: Scalar, slot: int) -> None:
        row = self._arithmetic.make("s32", "mov.u32", text="%tid.y")
        place = self._place(total, (row, self._line_bytes(total)))
        offset = slot * self._slot_bytes(total)
        self.compute([Store(f"st.shared.{total.kind}", place, offset, *total.operands)])
        self._shared_bytes = max(self._shared_bytes, offset + self._slot_bytes(total))

    def _add_up(self, sums: list[Scalar]) -> None:
        """The rows take the slots in turn. The order of addition is fixed, and so is the result."""
        like, apply = sums[0], self._arithmetic.apply
        line, slot = self._line_bytes(like), self._slot_bytes(like)
        row = self._arithmetic.make("s32", "mov.u32", text="%tid.y")

        def load(place: Scalar, offset: int) -> Scalar:
            return Scalar(like.kind, f"ld.shared.{like.kind}", (place,), f"[{{}}+{offset}]")

        self.line("bar.sync 0;")
        for first in range(0, len(sums), self._rows):
            own = apply("add", row, first)
            place = self._place(like, (apply("min", own, len(sums) - 1), slot))
            total = load(place, 0)
            for n in range(1, self._rows):
                total = apply("add", total, load(place, n * line))
            is_used = apply("lt", own, len(sums))
            self.compute(
                [Store(f"st.shared.{like.kind}", place, self._rows * line, total, is_used)]
            )
        self.line("bar.sync 0;")
        totals = [load(self._place(like), n * slot + self._rows * line) for n in range(len(sums))]
        self.compute(totals)
        self._registers.update(zip(sums, [self._registers[x] for x in totals], strict=True))


def _operands(each: Scalar | Store) -> tuple[Scalar, ...]:
    if isinstance(each, Scalar):
        return each.operands
    return each.value, each.base, *([] if each.when is None else [each.when])
