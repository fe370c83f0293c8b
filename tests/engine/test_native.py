"""The native back end as a part of the process: its threads, its cache, and its refusals."""

import concurrent.futures
import os
import re
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.engine import backends, cores, simplified
from jaxrad.engine.formula import Unsupported
from jaxrad.engine.native import cache, compiler, handler
from jaxrad.engine.native.call import GROUP
from tests.columns import column
from tests.engine.columnwise import assert_close, over_columns

X = np.random.default_rng(0).uniform(0.1, 1, (1001, 9)).astype("f4")
HEADER = Path(jax.ffi.include_dir(), "xla/ffi/api/c_api.h").read_text("utf-8")


def emitted(depth, skin):
    return jr.solve_longwave(depth, np.linspace(150, 350, 10, dtype="f4"), skin).up


def kernels(function, *arguments):
    return set(re.findall(r"@(jaxrad_\w{32})", jax.jit(function).lower(*arguments).as_text()))


def test_a_new_number_of_columns_needs_no_new_kernel():
    found = [kernels(emitted, X[:n], X[:n, 0]) for n in (1, 2, 17, 1001)]
    assert len(found[0]) == 1
    assert found == [kernels(emitted, X[0], X[:, 0])] * 4


def test_a_batch_of_several_groups_has_each_column_in_its_place():
    sun = jr.Sun(cos_zenith=np.random.default_rng(0).uniform(-1, 1, 2 * GROUP + 5).astype("f4"))
    air, surface, _, clouds = column()
    found = jax.jit(lambda x: jr.radiate(air, surface, x, clouds).sw.down[:, 0])(sun)
    np.testing.assert_allclose(found, 1361 * sun.cos_zenith.clip(0), rtol=1e-5)
    skin = 300 + sun.cos_zenith
    np.testing.assert_allclose(jax.jit(emitted)(X[0], skin)[:, -1], skin, rtol=1e-6)


def test_the_number_of_threads_changes_no_bit_even_of_a_sum():
    gradient = jax.jit(jax.grad(lambda *x: (emitted(*x) ** 2).sum(), (0, 1)))
    skin, results = 400 * np.tile(X[:, 0], 9), []
    for options in ({"threads": 1}, {"threads": 64}, {"on": False}, {}):
        jr.use_all_cores(**options)
        results.append(jax.device_get(gradient(X[0], skin)))
    for each in results:
        jax.tree.map(np.testing.assert_array_equal, each, results[0])
    with pytest.raises(ValueError, match="at least 1"):
        jr.use_all_cores(threads=0)


def busy_threads(function):
    def ticks():
        return {
            x.name: int((x / "stat").read_text().split()[-39])
            for x in Path("/proc/self/task").iterdir()
        }

    before = ticks()
    jax.block_until_ready(function())
    spent = np.array([x - before.get(name, 0) for name, x in ticks().items()])
    return (spent > spent.sum() / 4).sum()


@pytest.mark.skipif(
    sys.platform != "linux" or cores.core_count() < 2, reason="needs Linux and cores"
)
def test_several_threads_work_unless_one_is_asked_for():
    long = jax.jit(
        over_columns(lambda x: jax.lax.fori_loop(0, 100_000, lambda _, x: jnp.tanh(x), x))
    )
    long(X[:, 0]).block_until_ready()
    jr.use_all_cores(threads=2)
    assert busy_threads(lambda: long(X[:, 0])) == 2
    jr.use_all_cores(False)
    assert busy_threads(lambda: long(X[:, 0])) == 1


def test_many_threads_may_compile_and_call_at_once():
    def work(n):
        scaled = jax.jit(over_columns(lambda x: jnp.cumsum(x) * (n % 3)))
        return [np.asarray(scaled(X)) for _ in range(20)]

    with concurrent.futures.ThreadPoolExecutor(8) as pool:
        for n, results in enumerate(pool.map(work, range(8))):
            assert_close(results, [np.cumsum(X, 1) * (n % 3)] * 20)


@pytest.mark.parametrize(
    ("groups", "files", "expected"),
    [
        ("0::/", {"cpu.max": "max 100000"}, np.inf),
        ("0::/a/b", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "400000 100000"}, 1.5),
        ("0::/not/in/this/container", {"cpu.max": "50000 100000"}, 0.5),
        (
            "3:memory:/a\n2:cpu,cpuacct:/a",
            {"cpu,cpuacct/a/cpu.cfs_quota_us": "300", "cpu,cpuacct/a/cpu.cfs_period_us": "100"},
            3,
        ),
        ("2:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100"}, np.inf),
    ],
)
def test_a_containers_quota(groups, files, expected, tmp_path):
    for name, text in (files | {"groups": groups}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert cores.cpu_quota(tmp_path / "groups", tmp_path) == expected


def test_the_quota_bounds_the_threads(monkeypatch):
    monkeypatch.setattr(cores, "cpu_quota", lambda: 0.5)
    text = jax.jit(over_columns(lambda x: x + 1)).lower(X).as_text()
    assert re.search(r"tensor<1x\d+xui8>\)", text)  # the scratch, with a row for each thread


def test_arrays_pass_through_dlpack_both_ways():
    jr.use_all_cores()
    result = jax.jit(emitted)(jax.dlpack.from_dlpack(X.copy()), X[:, 0])
    np.testing.assert_array_equal(np.from_dlpack(result), jax.jit(emitted)(X, X[:, 0]))


def test_the_simple_case_is_taken_only_where_a_whole_vector_allows_it():
    def marked(allowed, x):
        return simplified(allowed, -x, x)

    found = jax.jit(over_columns(marked))(np.arange(64) < 33, np.ones(64, "f4"))
    assert found.tolist() == [-1] * 32 + [1] * 32


@pytest.fixture
def first_warning(monkeypatch):
    monkeypatch.setattr(backends, "_reasons_given", set())


@pytest.mark.usefixtures("first_warning")
def test_an_unknown_operation_runs_in_xla_and_says_so_once():
    with pytest.warns(RuntimeWarning, match="in XLA.*the operation sort"):
        found = jax.jit(over_columns(jnp.sort))(X)
    np.testing.assert_array_equal(found, np.sort(X))
    jax.jit(over_columns(jnp.sort))(X[:5])  # a second warning would be an error


@pytest.mark.usefixtures("first_warning")
def test_the_call_that_jax_puts_around_a_checkpointed_scan_is_native():
    def scaled(x):
        return jax.lax.scan(lambda total, y: (total * jnp.exp(x[0]) + y, None), x[0], x)[0]

    kept = jax.checkpoint(scaled, policy=jax.checkpoint_policies.everything_saveable)
    found = jax.jit(over_columns(jax.grad(kept)))(X)  # XLA's warning would be an error
    assert_close(found, jax.vmap(jax.grad(scaled))(X))


@pytest.mark.usefixtures("first_warning")
def test_a_random_key_that_is_closed_over_runs_in_xla():
    key = jax.random.key(0)
    with pytest.warns(RuntimeWarning, match="in XLA"):
        found = jax.jit(over_columns(lambda x: x * jax.random.uniform(key)))(X)
    assert_close(found, X * jax.random.uniform(key))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("API_MAJOR 0", "API_MAJOR 1"),
        ("int64_t* dims;", "int64_t* shape;"),
        ("int major_version;", "int64_t major_version;"),
        ("XLA_FFI_ExecutionStage stage;\n  XLA_FFI_Args", "Novelty stage;\n  XLA_FFI_Args"),
        ("_XLA_FFI_API_STRUCT_FIELD(XLA_FFI_ThreadPool_Schedule);", ""),
    ],
)
@pytest.mark.usefixtures("first_warning")
def test_an_interface_that_has_changed_gives_xla_and_a_warning(old, new, monkeypatch):
    assert old in HEADER
    with pytest.raises(Unsupported):
        handler.read_interface(HEADER.replace(old, new))
    monkeypatch.setattr(
        compiler, "interface", lambda: handler.read_interface(HEADER.replace(old, new))
    )
    with pytest.warns(RuntimeWarning, match="in XLA.*foreign functions"):
        np.testing.assert_array_equal(jax.jit(over_columns(lambda x: x * 2))(X), X * 2)


def test_the_offsets_are_those_that_a_c_compiler_finds(tmp_path):
    offsets = {k: x for k, x in handler.interface().items() if k[0].isupper() and "Base" not in k}
    lines = ['#include "xla/ffi/api/c_api.h"']
    for name, expected in offsets.items():
        kind, _, field = name.partition(".")
        measure = f"offsetof(XLA_FFI_{kind}, {field})" if field else f"sizeof(XLA_FFI_{kind})"
        lines.append(f'_Static_assert({measure} == {expected}, "{name}");')
    (tmp_path / "check.c").write_text("\n".join(lines))
    assert len(offsets) > 20
    subprocess.run(
        ["cc", "-fsyntax-only", "-I", jax.ffi.include_dir(), tmp_path / "check.c"], check=True
    )


@pytest.fixture
def compilations(monkeypatch, tmp_path):
    """A function that runs a kernel as a new process would, and says whether it was compiled."""
    monkeypatch.setenv("JAXRAD_CACHE_DIR", str(tmp_path))
    calls, object_code = [], compiler.object_code
    monkeypatch.setattr(compiler, "object_code", lambda *x: calls.append(x) or object_code(*x))

    def is_compiled(factor=1.25):
        before = len(calls)
        with monkeypatch.context() as fresh:
            fresh.setattr(compiler, "_kernels", {})
            fresh.setattr(jax.ffi, "register_ffi_target", register)
            np.testing.assert_array_equal(
                jax.jit(over_columns(lambda x: x * factor))(X), X * np.float32(factor)
            )
            compiler_kernels.update(compiler._kernels | compiler_kernels)
        return len(calls) > before

    def register(name, capsule, first=jax.ffi.register_ffi_target):
        if name not in compiler_kernels:
            first(name, capsule)

    compiler_kernels = compiler._kernels
    return is_compiled


def entries():
    return sorted(cache.folder().glob("*.kernel"))


def test_a_kernel_is_kept_and_a_damaged_one_is_compiled_again(compilations):
    assert [compilations(), compilations(), compilations(1.5)] == [True, False, True]
    path, other = entries()
    whole = path.read_bytes()
    for damaged in (
        b"",
        whole[:-9],
        whole[:99] + b"\0" * 8 + whole[107:][::-1],
        other.read_bytes(),
    ):
        path.write_bytes(damaged)
        assert compilations() + compilations(1.5) == 1
        assert path.read_bytes() == whole


@pytest.mark.extended
def test_a_users_rule_for_a_derivative_is_part_of_a_kernels_name():
    def outgoing(slope, factor):
        @jax.custom_jvp
        def same(x):
            return x

        same.defjvp(lambda x, change: (x[0], slope * change[0]))

        def optics(factor, own, *_):
            return jr.Optics(lw=jr.LongwaveOptics(gas=own.lw.gas * same(factor)))

        air, surface, sun, _ = column()
        model = jr.preset("quick").replace(optics=jax.tree_util.Partial(optics, factor))
        return jr.radiate(air.replace(air_above=False), surface, sun, None, model).lw.up[0]

    once, twice = (float(jax.grad(outgoing, 1)(slope, 1.0)) for slope in (1, 2))
    assert twice == pytest.approx(2 * once) != 0


def test_another_processor_or_version_has_kernels_of_its_own(compilations, monkeypatch):
    assert compilations()
    monkeypatch.setenv("JAXRAD_WITHOUT", "fma")
    assert compilations()
    monkeypatch.setattr(compiler, "_generator", lambda: "a later version")
    assert compilations()


def test_a_cache_that_is_off_or_cannot_be_written_does_no_harm(compilations, monkeypatch, tmp_path):
    monkeypatch.setenv("JAXRAD_CACHE_MB", "0")
    assert [compilations(), compilations(), list(tmp_path.iterdir())] == [True, True, []]
    monkeypatch.delenv("JAXRAD_CACHE_MB")
    (tmp_path / "kernels").write_text("a file where the folder should be")
    assert [compilations(), compilations()] == [True, True]


def test_the_longest_unused_entries_make_room(monkeypatch, tmp_path):
    monkeypatch.setenv("JAXRAD_CACHE_DIR", str(tmp_path))
    monkeypatch.setenv("JAXRAD_CACHE_MB", "0.0035")
    for age, name in enumerate("abc"):
        cache.keep(name, bytes(1000))
        os.utime(cache.folder() / f"{name}.kernel", (age, age))
    assert cache.recall("a") == bytes(1000)
    cache.keep("d", bytes(1000))
    assert [x.stem for x in entries()] == ["a", "c", "d"]


PROGRAM = """
import os, sys, jax, numpy as np, jaxrad as jr
assert not [x for x in sys.modules if x.startswith("llvmlite")]
flags = os.environ.get("XLA_FLAGS")
if sys.argv[1] == "later":
    from jaxrad.engine.native import compiler
    compiler.object_code = None
jr.use_all_cores()
print(jax.jit(jr.solve_longwave)(np.ones((99, 4)), np.full(5, 200.), 300.).up[98, 0])
assert (jax.device_count(), os.environ.get("XLA_FLAGS")) == (1, flags)
"""


@pytest.mark.extended
def test_processes_share_the_folder_with_each_other_and_with_jaxs_cache(tmp_path):
    environment = os.environ | dict.fromkeys(
        ["JAXRAD_CACHE_DIR", "JAX_COMPILATION_CACHE_DIR"], str(tmp_path)
    )
    environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"

    def start(turn):
        return subprocess.Popen(
            [sys.executable, "-c", PROGRAM, turn], env=environment, stdout=subprocess.PIPE
        )

    with start("first") as one, start("first") as other:
        outputs = [x.communicate()[0] for x in (one, other)]
    with start("later") as later:
        outputs.append(later.communicate()[0])
    assert [x.returncode for x in (one, other, later)] == [0, 0, 0]
    assert list(map(float, outputs)) == pytest.approx([200 + 100 * np.exp(-4 * 1.66)] * 3)
    assert len(list(tmp_path.glob("kernels/*"))) == 1


CROWDED = """
import ctypes, mmap, numpy as np, jaxrad as jr
from llvmlite.binding import ExecutionEngine

libc, load = ctypes.CDLL(None), ExecutionEngine.add_object_file
libc.mmap.restype = ctypes.c_size_t


def reserve(size):
    flags = mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS
    return libc.mmap(None, ctypes.c_size_t(size), 0, flags, -1, ctypes.c_long(0))


def crowded(engine, code):
    wide = reserve(8 << 30)
    for size in (1 << 24, 1 << 20, 1 << 16, 1 << 12):
        while reserve(size) > wide:
            pass
    libc.munmap(ctypes.c_void_p(wide + (7 << 30)), 4096)
    load(engine, code)


ExecutionEngine.add_object_file = crowded
print(jr.solve_longwave(np.ones((9, 4), "f4"), np.full(5, 200, "f4"), 300.0).up[0, 0])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="relies on where Linux puts new pages")
def test_a_kernel_loads_where_the_free_pages_are_gigabytes_apart():
    """As they come to be in a process that has long been making and freeing large arrays."""
    output = subprocess.check_output([sys.executable, "-c", CROWDED], timeout=300)
    assert float(output) == pytest.approx(200 + 100 * np.exp(-4 * 1.66))
