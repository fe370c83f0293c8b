"""Array types.

Users' arrays have batch axes first and the level axis last. The physics has them top first, with
the level axis first and a last axis of columns, whose length the engine chooses.
"""

from typing import Any, TypeAlias

from jaxtyping import Array, Float

# In users' records. `Any` admits JAX arrays, NumPy arrays and Python numbers.
PerColumn: TypeAlias = Float[Any, "*batch"]
PerLayer: TypeAlias = Float[Any, "*batch layer"]
PerInterface: TypeAlias = Float[Any, "*batch interface"]
PerInnerInterface: TypeAlias = Float[Any, "*batch inner_interface"]
PerTermAndLayer: TypeAlias = Float[Any, "*batch term layer"]

# In the physics. A term is a spectral term or band; a region is a layer's clear or cloudy part.
Row: TypeAlias = Float[Array, "column"]
Layers: TypeAlias = Float[Array, "layer column"]
Interfaces: TypeAlias = Float[Array, "interface column"]
TermRow: TypeAlias = Float[Array, "term column"]
ByTerm: TypeAlias = Float[Array, "term layer column"]  # in the optics
Stacked: TypeAlias = Float[Array, "quantity term layer column"]  # a record of those
TermLayers: TypeAlias = Float[Array, "layer term column"]
RegionLayers: TypeAlias = Float[Array, "layer region term column"]
