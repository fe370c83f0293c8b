"""What the scripts share: their folders, and the formats of stored and printed tables."""

import argparse
import itertools
import json
import os
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

DATA = Path(__file__).parents[1] / "jaxrad" / "data"


def argument_parser(description: str | None, *needs: str) -> argparse.ArgumentParser:
    """A parser with any of the options `reference`, `ecrad` and `work`."""
    parser = argparse.ArgumentParser(description=description)
    if "reference" in needs:
        folder = os.environ.get("JAXRAD_REFERENCE_DATA")
        help = "folder of reference data (default: $JAXRAD_REFERENCE_DATA)"
        parser.add_argument(
            "--reference", type=Path, default=folder, required=not folder, help=help
        )
    if "ecrad" in needs:
        parser.add_argument("--ecrad", type=Path, required=True, help="the ecRad executable")
    if "work" in needs:
        parser.add_argument("--work", type=Path, required=True, help="folder for working files")
    return parser


def write_table(
    name: str, script: str, credit: str, content: dict[str, Any], digits: int = 6
) -> None:
    """Write `jaxrad/data/<name>.json`, one entry to a line."""

    def plain(value: Any) -> Any:
        if isinstance(value, dict):
            return {key: plain(item) for key, item in value.items()}
        if np.asarray(value).dtype.kind != "f":
            return np.asarray(value).tolist()
        return np.vectorize(lambda x: float(f"{x:.{digits}g}"))(np.asarray(value)).tolist()

    path = Path(script).resolve().relative_to(DATA.resolve().parents[1]).as_posix()
    entries = {"script": path, "credit": credit, **plain(content)}
    lines = [f"{json.dumps(k)}: {json.dumps(v, separators=(',', ':'))}" for k, v in entries.items()]
    (DATA / f"{name}.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


def print_table(
    title: str, header: Iterable[str], rows: Iterable[Iterable[Any]], digits: int = 3
) -> None:
    """In Markdown, ready for the docs."""

    def cell(value: Any) -> str:
        if isinstance(value, str | int):
            return str(value)
        return f"{value:,.0f}" if abs(value) >= 10**digits else f"{value:.{digits}g}"

    header = list(header)
    print(f"\n{title}\n")
    for row in itertools.chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(map(cell, row)) + " |", flush=True)
