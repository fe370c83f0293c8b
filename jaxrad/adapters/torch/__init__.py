"""jaxrad for PyTorch: tensors in and out, with derivatives of any order."""

# `wrapping` takes pytrees apart, and `padding` fills up a short batch. `autograd` gives PyTorch the
# derivatives of `programs`, which run on the memory that `tensors` shares with JAX.

from jaxrad.adapters.torch.module import TrainableModel
from jaxrad.adapters.torch.radiation import radiate
from jaxrad.adapters.torch.records import as_tensors
from jaxrad.adapters.torch.wrapping import wrap

__all__ = ["TrainableModel", "as_tensors", "radiate", "wrap"]
