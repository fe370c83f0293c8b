"""A library called as a C program would call it, with only its header to go by."""

import ctypes
import re
from typing import NamedTuple

import numpy as np


class Outcome(NamedTuple):
    arrays: dict
    message: str
    column: int


class Library:
    """Arrays have the columns first, and may have any strides."""

    def __init__(self, folder):
        self.folder, self.header = folder, (folder / "jaxrad.h").read_text("ascii")
        self.code = ctypes.CDLL(str(folder / "libjaxrad.so"))
        parts = re.split(r"#define JAXRAD_(?:INPUTS|RESULTS)", self.header)[1:]
        pattern = r"array (\w+); /\* \(columns(?:, (\d+))?\)"
        self.inputs, self.results = (
            {name: (int(n),) if n else () for name, n in re.findall(pattern, x)} for x in parts
        )
        self.layers = self.number("LAYERS")
        self.messages = {
            int(n): x for n, x in re.findall(r'case (\d+): return "(.*)"', self.header)
        }

    def number(self, name):
        return int(re.search(rf"#define JAXRAD_{name} \D*(\d+)", self.header)[1])

    def fluxes(self, state, **options):
        return self.call("fluxes", state, [], self.results, **options)

    def tangent(self, state, changes):
        return self.call("tangent", state, [(self.inputs, changes)], self.results)

    def adjoint(self, state, weights, **options):
        return self.call("adjoint", state, [(self.results, weights)], self.inputs, **options)

    def call(self, job, state, others, written, *, into=None, columns=None, layers=None, lacking=0):
        dtype, count = state["temperature"].dtype, len(state["temperature"])
        if into is None:
            into = {k: np.zeros((count, *x), dtype, order="F") for k, x in written.items()}
        tables = [(self.inputs, state), *others, (written, into)]
        size = self.number(f"{job.upper()}_WORK")
        # Unaligned, full of NaN, and followed by bytes that must not be touched
        work, column = np.full(size + 4099, 255, np.uint8), ctypes.c_int(-7)
        status = getattr(self.code, f"jaxrad_{job}{'_single' * (dtype == np.float32)}")(
            count if columns is None else columns,
            layers or self.layers,
            *(_table(names, arrays, dtype) for names, arrays in tables),
            ctypes.c_void_p(work.ctypes.data + 3),
            ctypes.c_size_t(size - lacking),
            ctypes.byref(column),
        )
        assert (work[:3] == 255).all()
        assert (work[3 + size - lacking :] == 255).all()
        return Outcome(into, self.messages[status], column.value)


def _table(names, arrays, dtype):
    assert arrays.keys() <= names.keys()
    words = []
    for name in names:
        if (x := arrays.get(name)) is None:
            words += [0, 0, 0]
        else:
            assert x.dtype == dtype
            words += [x.ctypes.data, *[*(n // x.itemsize for n in x.strides), 0, 0][:2]]
    return (ctypes.c_int64 * len(words))(*words)
