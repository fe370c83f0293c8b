"""An interruption ends in one line, wherever it lands."""

import os
import subprocess
import sys

import pytest

# The object is in a cycle, so it is finalised only as the process ends.
PROGRAM = """
import gc, signal, sys
from jaxrad.cli import app, main

class HalfBuilt:
    def __init__(self, is_interrupted):
        self.itself = self
        if is_interrupted:
            signal.raise_signal(signal.SIGINT)

    def __del__(self):
        self.file.close()

@app.command()
def build(interrupt: bool = False):
    HalfBuilt(interrupt)
    gc.collect()

signal.signal(signal.SIGINT, signal.default_int_handler)
main(sys.argv[1:])
"""

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")


def build(*flags):
    command = [sys.executable, "-Bc", PROGRAM, "build", *flags]
    return subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)


def test_an_object_that_an_interruption_left_half_built_is_not_reported():
    result = build("--interrupt")
    assert result.returncode == 130
    assert result.stderr == "jaxrad: error: interrupted; earlier outputs are unchanged\n"


def test_a_failed_finaliser_is_reported_if_nothing_was_interrupted():
    assert "has no attribute 'file'" in build().stderr
