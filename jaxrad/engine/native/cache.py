"""Compiled kernels, kept between processes. No failure here stops a calculation."""

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

_MEGABYTES = 256.0
_CHECKSUM = 32  # bytes


def folder() -> Path:
    import platformdirs

    return Path(
        os.environ.get("JAXRAD_CACHE_DIR") or platformdirs.user_cache_path("jaxrad"), "kernels"
    )


def _limit() -> float:
    setting = os.environ.get("JAXRAD_CACHE_MB") or _MEGABYTES
    try:
        return 1e6 * float(setting)
    except ValueError:
        raise ValueError(f"JAXRAD_CACHE_MB is {setting!r}, but it must be a number") from None


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()


def recall(name: str) -> bytes | None:
    """None unless the entry is there, and whole."""
    entry = b""
    if _limit() > 0:
        with contextlib.suppress(OSError):
            entry = (path := folder() / f"{name}.kernel").read_bytes()
            os.utime(path)
    return entry[_CHECKSUM:] if entry[:_CHECKSUM] == _checksum(name, entry[_CHECKSUM:]) else None


def keep(name: str, content: bytes) -> None:
    """The entries that have lain unused for longest make room for it."""
    if (room := _limit()) <= 0:
        return
    with contextlib.suppress(OSError):
        folder().mkdir(0o700, parents=True, exist_ok=True)
        # Another process must find the whole entry or none.
        with tempfile.TemporaryDirectory(dir=folder()) as drafts:
            (draft := Path(drafts, name)).write_bytes(_checksum(name, content) + content)
            draft.replace(folder() / f"{name}.kernel")
    with contextlib.suppress(OSError):
        entries = [(x, x.stat()) for x in folder().glob("*.kernel")]
        for path, status in sorted(entries, key=lambda x: -x[1].st_mtime_ns):
            if (room := room - status.st_size) < 0:
                path.unlink(missing_ok=True)
