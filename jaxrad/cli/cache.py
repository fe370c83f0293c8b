"""Compiled programs, kept between runs."""

import contextlib
import importlib
import os
import re
import warnings
import zlib
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import jax
import platformdirs

_FAULT = r"Error (?:reading|writing) persistent compilation cache entry for '(\w+)"
_ZSTANDARD = b"\x28\xb5\x2f\xfd"  # how such a file starts


def keep_compiled_programs() -> None:
    """In the user's cache folder, unless JAX has been given another."""
    if not _folder():
        with contextlib.suppress(OSError):  # no cache is no reason to stop
            folder = platformdirs.user_cache_path("jaxrad", ensure_exists=True)
            if os.access(folder, os.W_OK):
                jax.config.update("jax_compilation_cache_dir", str(folder))


@contextlib.contextmanager
def repairing_cache() -> Iterator[None]:
    """Quietly drop the damaged entries of a program that JAX fails to read or to write.

    JAX writes an entry in place and never replaces one. So one that a full disk or Ctrl-C cut
    short would cost every later run a warning and the whole compilation. The warning
    gives only the program's name, which sound entries and other programs may share.
    """
    show = warnings.showwarning

    def repair_or_show(message: Warning | str, *where: Any, **options: Any) -> None:
        if fault := re.match(_FAULT, str(message)):
            with contextlib.suppress(OSError):
                for entry in Path(_folder()).glob(f"{fault[1]}-*-cache"):
                    if _is_damaged(entry.read_bytes()):
                        entry.unlink()
        else:
            show(message, *where, **options)

    with warnings.catch_warnings():
        warnings.filterwarnings("always", _FAULT)
        warnings.showwarning = repair_or_show  # type: ignore[assignment]
        yield


def _is_damaged(entry: bytes) -> bool:
    """JAX compresses an entry with Zstandard where Python has it, and otherwise with zlib."""
    for name in ("compression.zstd", "zstandard") if entry.startswith(_ZSTANDARD) else ("zlib",):
        try:
            codec = importlib.import_module(name)
        except ImportError:
            continue
        try:
            codec.decompress(entry)
        except getattr(codec, "ZstdError", zlib.error):
            return True
        break
    return False


def _folder() -> str:
    return jax.config.jax_compilation_cache_dir  # type: ignore[attr-defined]
