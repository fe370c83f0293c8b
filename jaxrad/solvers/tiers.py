"""The sum over eight cloud configurations, at the cost of two columns.

On the way down, each tier is reduced to one slab in its clear and one in its cloudy form. The
configurations are solved on those slabs alone. Transfer is linear, so on the way up it is enough
to send the probability-weighted boundary fluxes through each form once.

With one tier, this is the plain solver for a uniform column.
"""

import functools
import operator
from typing import Any

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int

from jaxrad.fusion import fuse, fuse_cotangents
from jaxrad.record import Record
from jaxrad.shapes import Layers, Row, TermRow
from jaxrad.solvers.adding import EmittingSlab, ScatteringSlab
from jaxrad.solvers.eddington import Scatterer
from jaxrad.solvers.emission import Emitter
from jaxrad.solvers.layout import Ground, Sky, Streams
from jaxrad.solvers.march import States, accumulate, by_form, integrate, restore

# One axis for each tier's form, of length 1 if nothing depends on it, then term and column.
Configurations = Float[Array, "*tiers term column"]


class Tiers(Record):
    """A `Layout` of tiers, each of which takes one form across the whole cell."""

    water: Float[Array, "layer form column"]
    tier: Int[Array, "layer column"]  # from 0, never decreasing downward
    weights: Float[Array, "*tiers column"]  # the probability of each choice of forms
    cover: Row

    @classmethod
    def uniform(cls, water: Float[Array, "layer form column"], cover: Row) -> "Tiers":
        """One tier, always in its last form."""
        forms = water.shape[1]
        weights = jnp.where(jnp.arange(forms)[:, None] == forms - 1, jnp.ones_like(cover), 0.0)
        return cls(
            water=water, tier=jnp.zeros_like(water[:, 0], jnp.int32), weights=weights, cover=cover
        )

    @classmethod
    def clear(cls, like: Layers) -> "Tiers":
        return cls.uniform(jnp.zeros_like(like)[:, None], jnp.zeros_like(like[0]))

    def scatter(self, layers: Scatterer, ground: Ground, sun: TermRow) -> list[Sky]:
        stacks, slabs = self._descend(ScatteringSlab(), layers)
        beams, downs, ups = _join_scattering(slabs, ground, sun)
        inflows = list(zip(ups[1:], beams, downs, strict=False))
        ends = (ups[0], beams[-1] + downs[-1], beams[-1])
        return self._ascend(ScatteringSlab(), stacks, layers, inflows, ends, by_term=False)

    def emit(self, layers: Emitter, ground: Ground, by_term: bool = False) -> list[Sky]:
        empty = EmittingSlab(reflectance=None if layers.reflectance is None else 0.0)
        stacks, slabs = self._descend(empty, layers)
        downs, ups = _join_emitting(slabs, ground)
        inflows = [
            (up, jnp.ones_like(downs[0]), down) for up, down in zip(ups[1:], downs, strict=False)
        ]
        return self._ascend(empty, stacks, layers, inflows, (ups[0], downs[-1]), by_term)

    def start_sight(self, ones: Array) -> tuple[Array, ...]:
        """The state is the transmission of each tier's cloud."""
        return (ones,) * self._count

    def sight_layers(self) -> list[Layers]:
        return [(self.tier == n).astype(self.water.dtype) for n in range(self._count)]

    def extend_sight(
        self, state: tuple[Array, ...], layer: Any, opacities: list[Array]
    ) -> tuple[Array, ...]:
        (opacity,) = opacities
        return tuple(x * (1 - inside * opacity) for x, inside in zip(state, layer, strict=True))

    def mean_sight(self, state: tuple[Array, ...]) -> Array:
        def contract(weights: Array, tiers: tuple[Array, ...]) -> Array:
            if not tiers:
                return weights
            return contract(weights[0], tiers[1:]) + tiers[0] * contract(weights[1], tiers[1:])

        return contract(self.weights, state)

    @property
    def _count(self) -> int:
        return self.weights.ndim - 1

    def _others(self, tier: int) -> tuple[int, ...]:
        return tuple(n for n in range(self._count) if n != tier)

    def _ends_of_tiers(self) -> list[Layers]:
        """1 in the first, and 1 in the last layer of each tier; 0 elsewhere."""
        padded = jnp.pad(self.tier, ((1, 1), (0, 0)), constant_values=-1)
        return fuse(
            [(padded[1:-1] != x).astype(self.water.dtype) for x in (padded[:-2], padded[2:])]
        )

    def _descend(self, empty: Any, layers: Any) -> tuple[States, list[Any]]:
        """The slabs, one for each form, that reach down to each layer; and each whole tier's."""

        def add(slabs: list[Any], inputs: Any) -> list[Any]:
            layer, first = inputs
            return [
                _choose(first, empty, slab).above(form)
                for slab, form in zip(slabs, by_form(layer), strict=True)
            ]

        blank = jax.tree.map(lambda x: jnp.full_like(layers.transmittance[0, 0], x), empty)
        start = [blank] * self.water.shape[1]
        stacks, whole = accumulate(add, start, (layers, self._ends_of_tiers()[0]))
        # A tier is complete where the next layer meets it, or at the end.
        stops = jnp.stack([(self.tier <= n).sum(0) for n in range(self._count)])
        met = jnp.take_along_axis(stacks, stops[:-1, None, None], axis=0, mode="clip")
        slabs = []
        for n, stop in enumerate(stops):
            forms = whole
            if n < len(met):
                forms = _choose(
                    (stop == len(stacks)).astype(met.dtype),
                    whole,
                    restore(start, jnp.unstack(met[n])),
                )
            slab = jax.tree.map(
                lambda *rows, n=n: jnp.expand_dims(jnp.stack(rows), self._others(n)), *forms
            )
            slabs.append(_choose((self.tier == n).any(0).astype(met.dtype), slab, empty))
        return stacks, fuse(slabs)

    def _ascend(
        self, empty: Any, stacks: States, layers: Any, inflows: list[Any], ends: Any, by_term: bool
    ) -> list[Sky]:
        """Pass the all-sky share of each form upward, and beside them the clear column."""
        forms, weights = self.water.shape[1], self.weights[..., None, :]
        routes = [*range(forms), 0] if forms > 1 else [0]  # the form that each goes through

        def shares(tier: int, flux: Configurations) -> list[TermRow]:
            weighted = (weights * flux).sum(self._others(tier))
            return [*weighted, self._all_clear(flux)][: len(routes)]

        def rise(ups: list[TermRow], inputs: Any, boundaries: list[Array]) -> Any:
            layer, stack, tier, first, last = inputs
            # What enters this layer's tier, by route: from below, and the two kinds from above.
            own = boundaries[0]
            for n, boundary in enumerate(boundaries[1:], 1):
                own = jnp.where(tier == n, boundary, own)
            inflows = [jnp.unstack(route) for route in jnp.unstack(own)]
            ups, layer, stack, inflows = fuse_cotangents((ups, layer, stack, inflows))
            layers, slabs, passed = by_form(layer), restore([empty] * forms, stack), []
            for form, up, (from_below, *from_above) in zip(routes, ups, inflows, strict=True):
                slab, up = _choose(first, empty, slabs[form]), _choose(last, from_below, up)
                passed.append(slab.pass_up(layers[form], up, *from_above))
            leaving, streams = zip(*passed, strict=True)
            return list(leaving), jax.tree.leaves(
                [jax.tree.map(_total, *streams[:forms]), streams[forms:]]
            )

        boundaries = fuse(
            [
                jnp.array([shares(n, flux) for flux in inflow]).swapaxes(0, 1)
                for n, inflow in enumerate(inflows)
            ]
        )
        inputs = (layers, stacks, self.tier, *self._ends_of_tiers())
        start = [jnp.zeros_like(stacks[0, 0])] * len(routes)
        _, outputs = integrate(rise, start, inputs, boundaries, upward=True, by_term=by_term)
        fields = len(ends) + 1
        all_sky = ((weights * flux).sum(tuple(range(self._count))) for flux in ends)
        return [
            Sky(Streams(*outputs[:fields]), *all_sky),
            Sky(Streams(*outputs[-fields:]), *map(self._all_clear, ends)),
        ]

    def _all_clear(self, flux: Configurations) -> TermRow:
        return flux[(0,) * (flux.ndim - 2)]


def _choose(switch: Array, on: Any, off: Any) -> Any:
    """`where`, by arithmetic: a kernel with dozens of selects is not vectorised."""
    return jax.tree.map(lambda on, off: switch * on + (1 - switch) * off, on, off)


def _total(*parts: Array) -> Array:
    return functools.reduce(operator.add, parts)


def _join_emitting(slabs: list[EmittingSlab], ground: Ground) -> tuple[list[Configurations], ...]:
    """The downward and upward fluxes at the boundaries of the tiers."""
    downs = [jnp.zeros_like(ground.source)]
    for slab in slabs:
        downs.append(slab.transmittance * downs[-1] + slab.emitted_down)
    ups = [ground.source + ground.reflectance * downs[-1]]
    for slab, down in zip(slabs[::-1], downs[-2::-1], strict=True):
        reflected = 0.0 if slab.reflectance is None else slab.reflectance * down
        ups.insert(0, slab.transmittance * ups[0] + slab.emitted_up + reflected)
    return fuse((downs, ups))


def _join_scattering(
    slabs: list[ScatteringSlab], ground: Ground, sun: TermRow
) -> tuple[list[Configurations], ...]:
    """The beam and the downward and upward diffuse fluxes at the boundaries of the tiers."""
    albedos, beam_albedos = [ground.reflectance], [ground.source]
    bounces: list[Array] = []
    for slab in reversed(slabs):
        albedo, beam_albedo = albedos[0], beam_albedos[0]
        bounces.insert(0, 1 / (1 - slab.reflectance_bottom * albedo))
        gain = slab.transmittance * bounces[0]
        returned = slab.beam * beam_albedo + slab.beam_scattered_down * albedo
        albedos.insert(0, slab.reflectance_top + gain * slab.transmittance * albedo)
        beam_albedos.insert(0, slab.beam_reflectance + gain * returned)

    beams, downs = [sun], [jnp.zeros_like(sun)]
    for slab, bounce, beam_albedo in zip(slabs, bounces, beam_albedos[1:], strict=True):
        passed = slab.transmittance * downs[-1] + slab.beam_scattered_down * beams[-1]
        beams.append(slab.beam * beams[-1])
        downs.append(bounce * (passed + slab.reflectance_bottom * beam_albedo * beams[-1]))
    ups = [
        albedo * down + beam_albedo * beam
        for albedo, beam_albedo, down, beam in zip(albedos, beam_albedos, downs, beams, strict=True)
    ]
    return fuse((beams, downs, ups))
