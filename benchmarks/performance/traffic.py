"""The kernel launches and the memory traffic of a program that XLA has compiled."""

import functools
import json
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

_KERNELS = ("fusion", "fusion-start", "copy", "custom-call", "sort")
_READS_PART = ("slice", "dynamic-slice", "gather")
_UPDATE_OPERAND = {"dynamic-update-slice": 1, "scatter": -1}


class Instruction(NamedTuple):
    """One line of a program in XLA's text form."""

    opcode: str
    size: int  # of its result, in bytes
    operands: list[str]
    attributes: str

    @classmethod
    def parse(cls, text: str) -> "Instruction":
        result, opcode, rest = re.split(r" ([a-z][a-z-]*)\(", text, maxsplit=1)
        operands, _, attributes = rest.partition(")")
        arrays = re.findall(r"[a-z]+(\d*)\w*\[([\d,]*)\]", result)
        size = sum(int(bits or 8) * math.prod(json.loads(f"[{shape}]")) for bits, shape in arrays)
        return cls(opcode, size // 8, re.findall(r"%([\w.-]+)", operands), attributes)

    def called(self, role: str) -> list[str]:
        found = re.search(rf"\b{role}=(\{{.*?\}}|%[\w.-]+)", self.attributes)
        return re.findall(r"%([\w.-]+)", found[1]) if found else []


Computation = dict[str, Instruction]  # the last is the result


def computations(text: str) -> dict[str, Computation]:
    """By name. The entry is also under "main"."""
    found = {}
    for entry, name, lines in re.findall(r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", text, re.M | re.S):
        pairs = re.findall(r"^ +(?:ROOT )?%(\S+) = (.*)", lines, re.M)
        found["main" if entry else name] = {key: Instruction.parse(line) for key, line in pairs}
    return found


def launches(program: dict[str, Computation], name: str = "main") -> Iterator[int]:
    """The bytes that each launch moves, in turn. A choice takes its longest branch."""
    for each in program[name].values():
        if each.opcode == "while":
            trips = re.search(r'known_trip_count":\{"n":"(\d+)"', each.attributes)
            if not trips:
                raise ValueError("a loop has no known length, so it would wait for the host")
            yield from int(trips[1]) * list(launches(program, *each.called("body")))
        elif each.opcode in ("conditional", "call"):
            roles = ("branch_computations", "true_computation", "false_computation", "to_apply")
            branches = [name for role in roles for name in each.called(role)]
            yield from max((list(launches(program, x)) for x in branches), key=len)
        elif each.opcode in _KERNELS:
            yield _moved(program, name, each)


def bytes_by_kernel(program: dict[str, Computation]) -> dict[str, int]:
    """For one launch of each, by the name that a profile gives it."""

    def name_of(key: str, each: Instruction) -> str:
        generated = re.search(r"jaxrad_scan_\w+", each.attributes)
        return generated[0] if generated else key.replace(".", "_")

    return {
        name_of(key, each): _moved(program, name, each)
        for name, computation in program.items()
        for key, each in computation.items()
        if each.opcode in _KERNELS
    }


def _moved(program: dict[str, Computation], name: str, kernel: Instruction) -> int:
    if kernel.opcode.startswith("fusion"):
        return fused_bytes(program[kernel.called("calls")[0]])
    return kernel.size + sum(program[name][x].size for x in set(kernel.operands))


def fused_bytes(fusion: Computation) -> int:
    """Each input is read once at the most, and an update in place moves only what it changes."""

    @functools.cache
    def loaded(name: str) -> int:
        def by(key: str, reader: Instruction) -> int:
            if reader.opcode in ("bitcast", "reshape"):
                return loaded(key)
            if reader.operands[0] == name and reader.opcode in (*_READS_PART, *_UPDATE_OPERAND):
                return reader.size if reader.opcode in _READS_PART else 0
            return fusion[name].size

        parts = (by(key, x) for key, x in fusion.items() if name in x.operands)
        return min(sum(parts), fusion[name].size)

    def stored(result: Instruction) -> int:
        if result.opcode in _UPDATE_OPERAND:
            return fusion[result.operands[_UPDATE_OPERAND[result.opcode]]].size
        is_view = result.opcode in ("tuple", "bitcast")
        return sum(stored(fusion[x]) for x in result.operands) if is_view else result.size

    inputs = (name for name, x in fusion.items() if x.opcode == "parameter")
    return sum(map(loaded, inputs)) + stored(next(reversed(fusion.values())))
