"""Filling up a short batch, so that it runs the programs that were compiled for a full one."""

import collections
from collections.abc import Callable, Sequence
from typing import Any

import jax
import numpy as np
import torch

from jaxrad.engine.independence import batch_axes

Shapes = tuple[tuple[int, ...], ...]
Cut = Callable[[Sequence[torch.Tensor]], Sequence[torch.Tensor]]

_PATIENCE = 8  # calls by which a short batch must outnumber a full one, to get its own programs


class Padding:
    """A batch is short if only some first axes differ from an earlier call's, and are shorter."""

    def __init__(self, trace: Callable[[Sequence[Any], Sequence[Any]], Any]) -> None:
        self._trace = trace
        self._calls: collections.Counter[Shapes] = collections.Counter()
        self._compiled: list[Shapes] = []
        self._axes: dict[Any, list[int | None] | None] = {}

    def filled_up(self, arrays: list[Any]) -> tuple[list[Any], Shapes, Cut]:
        """The arrays and the shapes to run, and what to make of the results."""
        shapes = tuple(getattr(x, "shape", ()) for x in arrays)
        self._calls[shapes] += 1
        if shapes not in self._compiled:
            for full in sorted(self._compiled):
                if self._calls[shapes] <= self._calls[full] + _PATIENCE and (
                    padded := self._padded(arrays, shapes, full)
                ):
                    return padded
            self._compiled.append(shapes)
        return arrays, shapes, lambda results: results

    def _padded(
        self, arrays: list[Any], shapes: Shapes, full: Shapes
    ) -> tuple[list[Any], Shapes, Cut] | None:
        is_short = tuple(x != y for x, y in zip(shapes, full, strict=True))
        pairs = [(x, y) for x, y in zip(shapes, full, strict=True) if x != y]
        if any(not (x and y) or x[1:] != y[1:] for x, y in pairs):
            return None
        (count, size), *others = {(x[0], y[0]) for x, y in pairs}
        if others or not 0 < count < size:
            return None
        if (full, is_short) not in self._axes:
            self._axes[full, is_short] = self._batch_axes(arrays, full, is_short)
        if (axes := self._axes[full, is_short]) is None:
            return None
        rows = np.minimum(np.arange(size), count - 1)  # copies of the last, which are sound input
        filled = [
            _taken(x, rows) if short else x for x, short in zip(arrays, is_short, strict=True)
        ]

        def cut(results: Sequence[torch.Tensor]) -> list[torch.Tensor]:
            return [
                x if axis is None else x.narrow(axis, 0, count).contiguous()
                for x, axis in zip(results, axes, strict=True)
            ]

        return filled, full, cut

    def _batch_axes(
        self, arrays: list[Any], full: Shapes, is_short: tuple[bool, ...]
    ) -> list[int | None] | None:
        """Of the results, or None unless the function is seen to treat each row by itself."""
        (size,) = jax.export.symbolic_shape("batch")
        shapes = [
            (size, *x[1:]) if short else tuple(x) for x, short in zip(full, is_short, strict=True)
        ]
        try:
            return batch_axes(self._trace(arrays, shapes))
        except Exception:  # a function can fail in any way at a size that is left open
            return None


def _taken(x: Any, rows: np.ndarray) -> Any:
    if isinstance(x, torch.Tensor):
        return x.index_select(0, torch.as_tensor(rows, device=x.device))
    return x[rows]
