"""A model's trainable parameters as a `torch.nn.Module`."""

from collections.abc import Iterable, Mapping
from typing import Any

import jax
import numpy as np
import torch

import jaxrad as jr
from jaxrad.adapters.torch.records import as_arrays
from jaxrad.adapters.torch.wrapping import wrap
from jaxrad.interface.training import Bounds, bounds_by_name, leaves_named
from jaxrad.schemes.model import runs_user_code
from jaxrad.stored.model_format import model_from_dict, model_to_dict


class TrainableModel(torch.nn.Module):
    """Holds some of a model's parameters, unbounded, for any of PyTorch's optimisers.

    Calling it gives the `Model` for `radiate`, in which each of those parameters is a tensor within
    its bounds. The map is that of `jaxrad.trainable`.

    Args:
        model: The model to start from. The default is `Model()`.
        names: The parameters to free, or a mapping from each to its bounds (low, high), as for
            `jaxrad.trainable`. The default is that function's.

    Raises:
        InputError: If a name is unknown, ambiguous or repeated, or if a parameter starts outside
            its bounds.
    """

    def __init__(
        self,
        model: jr.Model | None = None,
        names: str | Iterable[str] | Mapping[str, Bounds | None] | None = None,
    ) -> None:
        super().__init__()
        self._start = model or jr.Model()
        # In plain numbers, which `torch.load` accepts.
        self._names: dict[str, Any] = {
            name: pair and tuple(np.asarray(x, float).tolist() for x in pair)
            for name, pair in bounds_by_name(self._start, names).items()
        }
        self.free = torch.nn.ParameterDict(
            (path.replace(".", "/"), torch.tensor(np.array(x), dtype=torch.get_default_dtype()))
            for path, x in self._prepare().items()
        )

    @torch.compiler.disable
    def forward(self) -> jr.Model:
        """Give the model at the present values, with gradients to this module's parameters.

        Returns:
            A `Model` whose free parameters are tensors.
        """
        free = [self.free[path.replace(".", "/")] for path in self._places]
        leaves, structure = jax.tree.flatten(self._start)
        for place, value in zip(self._places.values(), self._bounded(free), strict=True):
            leaves[place] = value
        return jax.tree.unflatten(structure, leaves)

    def detached(self) -> jr.Model:
        """Give the model at the present values, for use without PyTorch.

        Returns:
            A `Model` of NumPy arrays, which `io.save_model` and `export.write_library` take.
        """
        return as_arrays(self())

    def _prepare(self) -> dict[str, Any]:
        """Make the map to the bounded values, and give the unbounded starts by their paths."""
        free, build = jr.trainable(self._start, self._names)
        groups = {name: leaves_named(self._start, name) for name in sorted(free)}
        paths = [(path, place) for group in groups.values() for place, path, _ in group]
        is_repeated = [sum(path == x for x, _ in paths) > 1 for path, _ in paths]
        self._places = {
            f"{path}.{n}" if repeated else path: place
            for n, ((path, place), repeated) in enumerate(zip(paths, is_repeated, strict=True))
        }
        starts, structure = jax.tree.flatten(free)

        def bounded(values: list[Any]) -> list[Any]:
            leaves = jax.tree.leaves(build(jax.tree.unflatten(structure, values)))
            return [leaves[place] for place in self._places.values()]

        self._bounded = wrap(bounded)
        return dict(zip(self._places, starts, strict=True))

    def __getstate__(self) -> dict[str, Any]:
        """The start is stored as in `model.json`, which `torch.load` and any later release read."""
        state = {
            k: x for k, x in super().__getstate__().items() if k not in ("_bounded", "_places")
        }
        return (
            state if runs_user_code(self._start) else state | {"_start": model_to_dict(self._start)}
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        start = state["_start"]
        super().__setstate__(
            state | {"_start": model_from_dict(start) if isinstance(start, dict) else start}
        )
        self._prepare()


torch.serialization.add_safe_globals([TrainableModel, torch.nn.ParameterDict])
