"""What `export` refuses, before it compiles or writes anything."""

import shutil
from pathlib import Path

import numpy as np
import pytest

import jaxrad as jr
from jaxrad import io
from jaxrad.cli import main
from jaxrad.engine.native.compiler import this_processor
from jaxrad.engine.native.processors import architecture_of, processor_named
from jaxrad.export import write_library
from jaxrad.export.library import column_for

needs_linker = pytest.mark.skipif(not shutil.which("cc"), reason="needs a linker")
FOREIGN = "neoverse-v1" if architecture_of(this_processor()) == "x86_64" else "znver3"


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--layers 0", "whole number from 2 to 2000"),
        ("--layers 100000", "whole number from 2 to 2000"),
        ("--with hail", "cannot take 'hail'; choose from temperature_interface"),
        ("--clouds diagnose --with snow", "cannot take 'snow'"),
        ("--overlap tiers --with fractional_std", "no effect with TierOverlap"),
        ("--processor pentium-9", "no 64-bit processor 'pentium-9'"),
        ("--linker no-such-linker", "found no linker: no-such-linker"),
        ("-o model.json/library", "model.json is not a folder"),
        ("--model absent.json", "absent.json"),
        pytest.param(f"--processor {FOREIGN}", "another architecture", marks=needs_linker),
    ],
)
def test_a_mistake_is_named(options, words, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    io.save_model(jr.Model(), "model.json")
    with pytest.raises(SystemExit, match="1"):
        main(f"export --layers 30 -o library {options}".split())
    assert words in capsys.readouterr().err
    assert [x.name for x in Path().iterdir()] == ["model.json"]


def test_no_linker_on_the_path(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(jr.InputError, match=r"found no linker.*install binutils"):
        write_library(tmp_path, 30)


@needs_linker
def test_models_that_a_library_cannot_hold(tmp_path):
    def sorted_gas(optics, atmosphere, clouds):
        return jr.Optics(lw=jr.LongwaveOptics(gas=optics.lw.gas.sort()))

    with pytest.raises(jr.InputError, match="because it has the operation sort"):
        write_library(tmp_path, 12, jr.preset("quick").replace(optics=sorted_gas))
    by_column = jr.Model(overlap=jr.ExponentialOverlap(fractional_std=np.ones(3)))
    with pytest.raises(jr.InputError, match=r"overlap.fractional_std has the shape \(3,\)"):
        write_library(tmp_path, 12, by_column)
    assert not any(tmp_path.iterdir())


def test_a_processors_name_gives_its_architecture_and_its_vectors():
    found = map(processor_named, ("x86-64-v3", "skylake-avx512", "neoverse-v1"))
    expected = [("x86_64", 32), ("x86_64", 64), ("aarch64", 32)]
    assert [(architecture_of(x), x.vector_bytes) for x in found] == expected


@pytest.mark.parametrize(
    ("model", "clouds"),
    [
        (jr.Model(), "paths"),
        (jr.preset("papers"), "paths"),
        (jr.Model(cloud_source="file"), "paths"),
        (jr.Model(cloud_source="diagnose"), "diagnose"),
        (jr.Model(cloud_source="overcast"), "condensate"),
        (jr.Model(condensate_scheme=jr.CondensateClouds(deficit_exponent=0.4)), "condensate"),
    ],
)
def test_the_clouds_are_those_on_which_the_fitted_parameters_act(model, clouds):
    column = column_for(model, None, [])
    assert column.clouds == clouds
    assert column.model.condensate_scheme.overcast == (model.cloud_source == "overcast")
