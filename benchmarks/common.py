"""What the benchmarks share: models, timing, and tables."""

import time
from collections.abc import Callable, Iterable
from typing import Any

import jax
import numpy as np

import jaxrad as jr

LONGWAVES = {"bands": jr.BandLongwave, "fast": jr.FastLongwave}
OVERLAPS = {
    "tiers": jr.TierOverlap,
    "exponential": jr.ExponentialOverlap,
    "smeared": jr.SmearedOverlap,
}


def model_of(longwave: str, overlap: str = "tiers") -> jr.Model:
    return jr.Model(longwave=LONGWAVES[longwave](), overlap=OVERLAPS[overlap]())


def rms(values: Any) -> float:
    return float(np.sqrt(np.mean(np.square(np.asarray(values, float)))))


def seconds(function: Callable[..., Any], *arguments: Any) -> float:
    start = time.perf_counter()
    jax.block_until_ready(function(*arguments))
    return time.perf_counter() - start


def best_seconds(function: Callable[..., Any], *arguments: Any, repeats: int = 4) -> float:
    """The quickest of several calls, the first of which may compile."""
    return min(seconds(function, *arguments) for _ in range(repeats + 1))


def print_table(
    title: str, header: Iterable[str], rows: Iterable[Iterable[Any]], digits: int = 3
) -> None:
    """In Markdown, ready for the docs."""

    def cell(value: Any) -> str:
        if isinstance(value, str | int):
            return str(value)
        return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"

    header = list(header)
    lines = [header, ["---"] * len(header), *([cell(value) for value in row] for row in rows)]
    print(f"\n{title}\n", *("| " + " | ".join(line) + " |" for line in lines), sep="\n", flush=True)
