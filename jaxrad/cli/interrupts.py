"""Making Ctrl-C and SIGTERM stop a command through its clean-up."""

import contextlib
import signal
import sys
import threading
from collections.abc import Iterator
from typing import Any

_REPEAT_SECONDS = 0.2


@contextlib.contextmanager
def insistent_interrupts() -> Iterator[None]:
    """Raise `KeyboardInterrupt` until it gets through: netCDF4 and JAX can each swallow one."""
    finished = threading.Event()

    def repeat(number: int) -> None:
        if not finished.wait(_REPEAT_SECONDS):
            signal.raise_signal(number)

    def interrupt(number: int, frame: Any) -> None:
        if not finished.is_set():
            # From now until the process ends, finalisers may meet objects that are half built.
            sys.unraisablehook = lambda event: None
            repeats.append(threading.Thread(target=repeat, args=(number,), daemon=True))
            repeats[-1].start()
            if sys.exception() is None:  # otherwise a clean-up may be under way
                raise KeyboardInterrupt

    repeats: list[threading.Thread] = []
    numbers = [n for n in (signal.SIGINT, signal.SIGTERM) if signal.getsignal(n) != signal.SIG_IGN]
    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        finished.set()
        for thread in repeats:
            thread.join()
        for number, handler in previous.items():
            signal.signal(number, handler)
