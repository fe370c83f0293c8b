"""A forked process has none of JAX's threads, and would wait for them for ever."""

import os
import sys

_forked_after_start = False


def has_started() -> bool:
    """Whether JAX has started a device. It has no public way to ask without starting one."""
    return bool(getattr(sys.modules.get("jax._src.xla_bridge"), "_backends", None))


def refuse_if_forked() -> None:
    if _forked_after_start:
        raise RuntimeError(
            "jaxrad cannot run in a process that was forked after JAX had started. Start workers "
            'with the method "spawn", as in DataLoader(..., multiprocessing_context="spawn"), or '
            "call jaxrad only in the main process"
        )


def _note_fork() -> None:
    global _forked_after_start
    _forked_after_start = has_started()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_note_fork)
