"""Running the generated GPU kernels with no GPU, by reading their text as a card would.

All threads go in step, each register being an array over them. It follows NVIDIA's manual of PTX,
and knows nothing of how the text was made. It fails where a card would do something undefined: at
an address outside an array, a result left unwritten or written twice, and a missing barrier.
"""

import contextlib
import operator
import re
from unittest import mock

import jax
import numpy as np

from jaxrad.engine import columns
from jaxrad.engine.accelerators import rewriting
from jaxrad.engine.accelerators.ptx.launch import launch
from jaxrad.engine.backends import run_job

TYPES = {"f32": "f4", "f64": "f8", "s32": "i4", "u32": "i4", "s64": "i8", "u64": "i8", "u8": "u1"}
FUNCTIONS = {
    **{name: getattr(operator, name) for name in ("add", "sub", "mul", "neg", "abs")},
    **{"and": operator.and_, "or": operator.or_, "not": operator.invert},
    **{"sqrt": np.sqrt, "ex2": np.exp2, "rcp": np.reciprocal, "rem": np.fmod, "cvta": np.copy},
    "selp": lambda a, b, condition: np.where(condition, a, b),
    "div": lambda a, b: a / b if a.dtype.kind == "f" else a // b,
    "mad": lambda a, b, c: a.astype("i8") * b + c,
}
SPACING = 2**40  # between the addresses of two arrays


class Card:
    def __init__(self, kernel, inputs, kinds):
        self.lines = [x.rstrip(";") for x in kernel.text.split("{\n")[1].splitlines()[:-2]]
        self.arrays = [np.ravel(x) for x in inputs] + [np.zeros(x.size, x.dtype) for x in kinds]
        self.writes = {n: np.zeros(x.size, int) for n, x in enumerate(kinds, len(inputs))}
        places = np.indices((kernel.blocks, *kernel.block), "i4").reshape(3, -1)
        self.values = dict(zip(["%ctaid.x", "%tid.x", "%tid.y"], places, strict=True))
        self.block, self.thread = places[0], np.arange(places.shape[1])
        size = int((re.findall(r"sums\[(\d+)\]", kernel.text) or [0])[0])
        assert size <= 48 * 1024
        self.shared = np.full((kernel.blocks, size), 255, "u1")
        self.synchronise()

    def synchronise(self):
        self.writer, self.reader = np.full((2, *self.shared.shape), -1)

    def run(self):
        counter = 0
        while counter < len(self.lines):
            line, counter = self.lines[counter], counter + 1
            guard, opcode, rest = re.fullmatch(r"(?:@(\S+) )?(\S+) ?(.*)", line).groups()
            active = np.broadcast_to(self.values[guard] if guard else True, self.thread.shape)
            if opcode == "bra":
                assert active.all() or not active.any()
                counter = self.lines.index(f"{rest}:") if active[0] else counter
            elif opcode == "bar.sync":
                self.synchronise()
            elif opcode.startswith("st."):
                self.store(opcode.split("."), *rest.split(", "), active)
            elif opcode[0] != "." and opcode[-1] != ":":
                result, *operands = rest.split(", ")
                kind = result[1:].partition("_")[0]
                value = np.asarray(self.compute(opcode.split("."), operands))
                self.values[result] = value.astype(TYPES.get(kind, bool))
        assert all((x == 1).all() for x in self.writes.values())
        return [self.arrays[n] for n in self.writes]

    def value(self, text):
        if text[:2] in ("0f", "0d"):
            return np.frombuffer(bytes.fromhex(text[2:]), ">f4" if text[1] == "f" else ">f8")[0]
        return self.values[text] if text[0] == "%" else 0 if text == "sums" else int(text)

    def compute(self, words, operands):
        if words[0] == "ld":
            return self.load(words, *operands)
        values = list(map(self.value, operands))
        if "ftz" in words:
            values = [np.where(abs(x) < np.finfo("f4").tiny, 0 * x, x) for x in values]
        if words[0] == "mov":
            return values[0].view("f8") if words[1] == "b64" else values[0]
        if words[0] == "cvt":
            return {"rni": np.rint, "rzi": np.trunc}.get(words[1], np.copy)(values[0])
        if words[0] == "setp":
            is_ordered = (values[0] == values[0]) & (values[1] == values[1]) | (words[1] == "neu")
            return getattr(operator, words[1][:2])(*values) & is_ordered
        return FUNCTIONS[words[0]](*values)

    def address(self, text):
        base, offset = text.strip("[]").split("+")
        return np.broadcast_to(self.values[base] + int(offset), self.thread.shape)

    def in_array(self, address, kind):
        (number,) = np.unique(address // SPACING)
        array = self.arrays[number]
        assert array.dtype == (bool if kind == "u8" else TYPES[kind])
        index, rest = np.divmod(address % SPACING, array.itemsize)
        assert not rest.any()
        return number, index

    def in_shared(self, address, kind, active=slice(None)):
        size = np.dtype(TYPES[kind]).itemsize
        assert address.min() >= 0
        assert not (address % size).any()
        places = self.block[active, None], address[active, None] + np.arange(size)
        own = self.thread[active, None]
        assert ((self.writer[places] == -1) | (self.writer[places] == own)).all()
        return places, own

    def load(self, words, source):
        if words[1] == "param":
            return int(source[len("[array") : -1]) * SPACING
        if words[1] == "shared":
            places, own = self.in_shared(self.address(source), words[-1])
            self.reader[places] = own
            return self.shared[places].view(TYPES[words[-1]])[:, 0]
        number, index = self.in_array(self.address(source), words[-1])
        assert number not in self.writes
        return self.arrays[number][index]

    def store(self, words, target, source, active):
        values = np.broadcast_to(self.values[source], active.shape)[active]
        if words[1] == "shared":
            places, own = self.in_shared(self.address(target), words[-1], active)
            assert ((self.reader[places] == -1) | (self.reader[places] == own)).all()
            self.shared[places], self.writer[places] = values[:, None].view("u1"), own
        else:
            number, index = self.in_array(self.address(target)[active], words[-1])
            self.arrays[number][index] = values
            np.add.at(self.writes[number], index, 1)


def interpret(kernel, arrays):
    """Takes the place of `launch`. Bytes cross the callback, since it may not keep float64."""
    kinds = kernel.results

    def run(*raw):
        pairs = zip(raw, arrays, strict=True)
        with np.errstate(all="ignore"):
            results = Card(kernel, [np.ravel(x).view(y.dtype) for x, y in pairs], kinds).run()
        return [x.view("u1").reshape(y.shape) for x, y in zip(results, raw_kinds, strict=True)]

    raw_kinds = [jax.ShapeDtypeStruct((x.size * x.dtype.itemsize,), "u1") for x in kinds]
    found = jax.pure_callback(run, raw_kinds, *(x.ravel().view("u1") for x in arrays))
    return [x.view(y.dtype).reshape(y.shape) for x, y in zip(found, kinds, strict=True)]


@contextlib.contextmanager
def as_with_generated_kernels():
    """Run an NVIDIA card's program: on a card if JAX has one. Gives the list of its kernels."""
    kernels = []

    def noted(kernel, arrays):
        kernels.append(kernel)
        return (launch if jax.default_backend() == "gpu" else interpret)(kernel, arrays)

    def as_on_a_card(*arguments, target):
        return run_job(*arguments, target="ptx")

    jax.clear_caches()
    with (
        mock.patch.object(rewriting, "launch", noted),
        mock.patch.object(columns, "run_job", as_on_a_card),
    ):
        try:
            yield kernels
        finally:
            jax.clear_caches()
