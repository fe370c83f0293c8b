"""A program with its scans and short products in the forms that suit an accelerator."""

import contextlib
import functools
from collections.abc import Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array

from jaxrad.engine.accelerators.inlining import bind, inlined
from jaxrad.engine.accelerators.ptx.kernel import scan_kernel
from jaxrad.engine.accelerators.ptx.launch import launch
from jaxrad.engine.accelerators.sweeps import Sweep, View
from jaxrad.engine.accelerators.unrolled import best_form, run_unrolled
from jaxrad.engine.formula import Formula, Mask, Unsupported, scan_counts

_SHORT_PRODUCT = 10  # terms


def rewritten(formula: Formula, *arrays: Array, in_ptx: bool) -> list[Array]:
    """The formula's results. With `in_ptx`, each scan that can be is one generated kernel."""
    formula = inlined(formula.pruned()[0])
    jaxpr = formula.jaxpr
    values = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*formula.consts, *arrays], strict=True))
    makers = {id(x.outvars[0]): x for x in jaxpr.eqns if x.outvars}

    def read(atoms: Sequence[Any]) -> list[Any]:
        return [x.val if hasattr(x, "val") else values[x] for x in atoms]

    for each in jaxpr.eqns:
        if each.primitive.name == "scan" and each.params["length"]:
            sweep, inputs, places = _sweep_of(each, makers)
            pairs = zip(read(inputs), inputs, strict=True)
            found = _run(sweep, [jnp.asarray(x, y.aval.dtype) for x, y in pairs], in_ptx)
            results = [found[n] for n in places]
        else:
            apply = _product if each.primitive.name == "dot_general" else bind
            results = apply(each, read(each.invars))
        values.update(zip(each.outvars, results, strict=True))
    return read(jaxpr.outvars)


def _sweep_of(equation: Any, makers: dict[int, Any]) -> tuple[Sweep, list[Any], list[int]]:
    """A scan, the variables that it reads, and where in its results each of the equation's is."""
    (first, count), options, atoms = scan_counts(equation), equation.params, equation.invars
    step = inlined(Formula.of(options["jaxpr"]))
    # An output that repeats another is stored once.
    outputs = [id(x) for x in step.jaxpr.outvars[count:]]
    places = [*range(count), *(count + outputs.index(x) for x in outputs)]
    kept = sorted(set(places))

    def reordered(*arrays: Array) -> list[Array]:
        results = step(*arrays[len(arrays) - first :], *arrays[: len(arrays) - first])
        return [results[n] for n in kept]

    sources = [_source(x, View(), makers) for x in atoms[first + count :]]
    sweep = Sweep(
        step=Formula.trace(reordered, step.kinds[first:] + step.kinds[:first]),
        states=count,
        views=[view for _, view in sources],
        length=options["length"],
        upward=options["reverse"],
    )
    inputs = [*atoms[first : first + count], *(atom for atom, _ in sources), *atoms[:first]]
    return sweep, inputs, list(map(kept.index, places))


def _source(atom: Any, view: View, makers: dict[int, Any]) -> tuple[Any, View]:
    """The array from which a scan's own was cut or turned, if it can read that one as well."""
    maker: Any = makers.get(id(atom))
    name, options = (maker.primitive.name, maker.params) if maker else ("", {})
    if name == "transpose":
        others = np.delete(options["permutation"], view.axis).tolist()
        if others == sorted(others):
            turned = view._replace(axis=options["permutation"][view.axis])
            return _source(maker.invars[0], turned, makers)
    if name == "slice" and set(options["strides"] or [1]) == {1}:
        part, whole = (np.delete(x.aval.shape, view.axis) for x in (atom, maker.invars[0]))
        if np.array_equal(part, whole):
            moved = view._replace(start=view.start + options["start_indices"][view.axis])
            return _source(maker.invars[0], moved, makers)
    return atom, view


def _run(sweep: Sweep, inputs: list[Array], in_ptx: bool) -> list[Array]:
    if not any(x.primitive.name == "scan" for x in sweep.step.jaxpr.eqns):
        if in_ptx:
            with contextlib.suppress(Unsupported):
                return _as_one_kernel(sweep, inputs)
        if (form := best_form(sweep)) is not None:
            return run_unrolled(sweep, form, inputs)
    return sweep.scan(functools.partial(rewritten, sweep.step, in_ptx=in_ptx), *inputs)


def _as_one_kernel(sweep: Sweep, inputs: list[Array]) -> list[Array]:
    kernel = scan_kernel(sweep, [x.shape for x in inputs])
    run = jax.custom_batching.custom_vmap(lambda *arrays: launch(kernel, arrays))

    @run.def_vmap
    def for_an_ensemble(_: int, mapped: Mask, *arrays: Array) -> tuple[list[Array], Mask]:
        """Its members are more threads of one kernel, and not one launch after another."""
        axes = tuple(0 if x else None for x in mapped)
        together = jax.vmap(functools.partial(sweep.scan, sweep.step), axes)
        results = rewritten(Formula.trace(together, arrays), *arrays, in_ptx=True)
        return results, [True] * len(results)

    return run(*inputs)


def _product(equation: Any, factors: list[Array]) -> list[Array]:
    """A short one is written out, so that it joins the kernels around it."""
    (left, right), batch = equation.params["dimension_numbers"]
    if any(batch) or len(left) != 1 or not 0 < factors[0].shape[left[0]] <= _SHORT_PRODUCT:
        return bind(equation, factors)
    dtype = equation.outvars[0].aval.dtype
    a, b = (
        jnp.unstack(jnp.asarray(x, dtype), axis=n)
        for x, (n,) in zip(factors, (left, right), strict=True)
    )
    terms = (
        jax.lax.expand_dims(x, range(x.ndim, x.ndim + y.ndim))
        * jax.lax.expand_dims(y, range(x.ndim))
        for x, y in zip(a, b, strict=True)
    )
    return [functools.reduce(jnp.add, terms)]
