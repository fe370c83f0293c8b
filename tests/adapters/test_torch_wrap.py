"""`wrap`, against the same functions written in PyTorch."""

import copy
import itertools
import os
import pickle
import subprocess
import sys
import textwrap

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxrad as jr

torch = pytest.importorskip("torch", reason="needs the torch extra")

from jaxrad.adapters.torch import wrap  # noqa: E402

pytestmark = [pytest.mark.host, pytest.mark.filterwarnings("ignore:::torch")]
close, func = torch.testing.assert_close, torch.func
SCALE = np.array([0.1, 0.7, 1.3])


@wrap
def ours(x, y):
    return jnp.sin(x * SCALE) * y**2


def theirs(x, y):
    return torch.sin(x * torch.tensor(SCALE, dtype=x.dtype)) * y**2


def random(*shape, dtype=torch.float64):
    return torch.rand(shape, dtype=dtype, requires_grad=True)


def test_gradcheck_and_gradgradcheck():
    inputs = random(2, 3), random(3)
    batched = {"check_batched_grad": True}
    assert torch.autograd.gradcheck(
        ours, inputs, check_forward_ad=True, check_batched_forward_grad=True, **batched
    )
    assert torch.autograd.gradgradcheck(ours, inputs, check_fwd_over_rev=True, **batched)
    assert torch.autograd.gradcheck(wrap(lambda z: z * jnp.exp(z)), random(2, dtype=torch.cdouble))


@pytest.mark.parametrize(
    "ways", list(itertools.product(("jacrev", "jacfwd"), repeat=3)), ids="-".join
)
def test_every_third_derivative(ways):
    def third(function):
        for way in ways:
            function = getattr(func, way)(function)
        return function

    inputs = random(3), random(3)
    close(third(ours)(*inputs), third(theirs)(*inputs))


def by_backward(function, x, y):
    slope = function(x, y)
    for _ in range(4):
        (slope,) = torch.autograd.grad(slope.sum(), x, create_graph=True)
    return slope


def forward_over_backward(function, x, y):
    with torch.autograd.forward_ad.dual_level():
        dual = torch.autograd.forward_ad.make_dual(x, y.detach())
        (slope,) = torch.autograd.grad(function(dual, y).sum(), dual)
        return torch.autograd.forward_ad.unpack_dual(slope).tangent


def twice(function, x, y):
    total = function(x, y).square().sum()
    return torch.autograd.grad(total, x, retain_graph=True), torch.autograd.grad(total, y)


def compiled(function, x, y):
    @torch.compile(backend="aot_eager")
    def step(x):
        return torch.autograd.grad(function(2 * x, y).square().sum(), x)

    return step(x)


USES = {
    "fourth derivative": by_backward,
    "forward over backward": forward_over_backward,
    "two passes": twice,
    "compiled": compiled,
    "vmap": lambda f, x, y: func.vmap(func.grad(lambda x: f(x, y).sum()), 1)(x.outer(y)),
    "linearize": lambda f, x, y: func.linearize(lambda x: f(x, x), x.detach())[1](y.detach()),
    "vectorize": lambda f, x, y: torch.autograd.functional.hessian(
        lambda *x: f(*x).sum(), (x, y), vectorize=True
    ),
    "checkpoint": lambda f, x, y: torch.autograd.grad(
        torch.utils.checkpoint.checkpoint(f, x, y, use_reentrant=False).square().sum(), x
    ),
    "strided": lambda f, x, y: f(x.outer(y).T[1:], y[:1].expand(3)),
    "inference": lambda f, x, y: torch.inference_mode()(f)(x, y),
}


@pytest.mark.parametrize("use", USES)
def test_pytorchs_tools(use):
    inputs = random(3), random(3)
    close(USES[use](ours, *inputs), USES[use](theirs, *inputs))


def test_precision_follows_the_tensors_and_jaxs_setting_stays():
    for dtype in (torch.float32, torch.float64, torch.float32):
        x, y = random(5, 3, dtype=dtype), random(3, dtype=dtype)
        tolerance = {"rtol": 4 * torch.finfo(dtype).eps, "atol": 0}
        close(ours(x, y), theirs(x, y), **tolerance)
        close(twice(ours, x, y), twice(theirs, x, y))
        assert jnp.ones(()).dtype == np.float32
    for dtype in (torch.bfloat16, torch.float16, torch.int64, torch.int32, torch.bool):
        close(wrap(lambda x: x * x)(torch.ones(2, dtype=dtype)), torch.ones(2, dtype=dtype))
    with pytest.raises(jr.InputError, match="exceeds 32 bits"):
        wrap(lambda x: x)(torch.tensor([2**40]))


def test_pytrees_with_static_leaves_and_results_that_have_no_gradient():
    @wrap
    def function(tree, *, power, name):
        return {name: tree["x"] ** power * tree["by"], "place": tree["x"].argmax(), "unit": "K"}

    x, by = random(3), np.ones(3)
    found = function({"x": x, "by": by}, power=2, name="y")
    by[:] = 7  # after the call, and so of no account
    assert (found["unit"], found["place"], found["place"].requires_grad) == ("K", x.argmax(), False)
    close(torch.autograd.grad(found["y"].sum(), x)[0], 2 * x)
    close(function({"x": x, "by": 0.5}, power=3, name="z")["z"], x**3 / 2)


def test_memory_is_shared_but_no_result_is_another_tensors():
    from jaxrad.adapters.torch.tensors import to_jax, to_torch

    x, cpu = torch.ones(1000), torch.device("cpu")
    assert np.asarray(to_jax(x, cpu, False)).ctypes.data == x.data_ptr()
    assert to_torch(y := jnp.ones(1000), cpu).data_ptr() == y.unsafe_buffer_pointer()
    function = wrap(lambda x: (x, x, SCALE, x + 1, x + 1))
    for result in function(x):
        result += 100
    close([y[0] for y in (x, *function(x))], list(torch.tensor([1, 1, 1, 0.1, 2, 2])))


@pytest.fixture
def compilations(monkeypatch):
    made, compile = [], jax.stages.Lowered.compile
    monkeypatch.setattr(jax.stages.Lowered, "compile", lambda x: made.append(x) or compile(x))
    return made


def test_a_short_batch_compiles_nothing_until_it_becomes_the_usual_one(compilations):
    function, y = wrap(ours.__wrapped__), random(3)
    for size in (8, 5, 1, 8, 3):
        x = random(size, 3)
        close(function(x, y), theirs(x, y))
        close(*(torch.autograd.grad(f(x, y).sum(), (x, y)) for f in (function, theirs)))
        assert len(compilations) == 2
    for _ in range(20):
        function(x, y)
    assert len(compilations) == 3


def test_a_function_that_mixes_its_rows_is_not_padded():
    function = wrap(lambda x: x - x.mean(0))
    for x in (random(8, 3), random(5, 3)):
        close(function(x), x - x.mean(0))


def test_it_can_be_copied_and_pickled():
    x = random(3)
    assert pickle.loads(pickle.dumps(ours)) is ours
    expected = (function := wrap(jr.droplet_radius))(1e-4 * x, 1e8)
    for other in (copy.deepcopy(function), pickle.loads(pickle.dumps(function))):
        close(other(1e-4 * x, 1e8), expected)


def test_pytorchs_threads_are_gone_while_jax_runs():
    def threads():
        return len(os.listdir("/proc/self/task"))

    from jaxrad.adapters.torch.tensors import free_the_cores

    if sys.platform != "linux" or torch.get_num_threads() == 1:
        pytest.skip("needs Linux and several threads")
    x = torch.ones(10**6).exp()
    before = threads()
    free_the_cores()
    assert any(threads() < before for _ in range(10**5))
    close(x.log().sum(), torch.tensor(1e6))


def test_a_forked_worker_is_told_the_remedy_and_jax_leaves_the_gpus_memory(tmp_path):
    program = """
        import os, torch, jax.numpy as jnp, jaxrad as jr
        from jaxrad.adapters.torch import wrap

        def doubled(rows):
            return wrap(lambda x: 2 * x)(torch.tensor(rows))

        def on_two_threads(rows):
            torch.set_num_threads(2)
            return doubled(rows)

        def clouds(rows):
            return jr.diagnose_clouds(jr.standard_atmosphere("tropical"))

        def load(method, collate=doubled):
            options = {"num_workers": 1, "multiprocessing_context": method, "timeout": 100}
            try:
                print(*torch.utils.data.DataLoader([3.0], collate_fn=collate, **options))
            except RuntimeError as error:
                print('multiprocessing_context="spawn"' in str(error))

        if __name__ == "__main__":
            torch.ones(10**6).exp()
            load("fork", on_two_threads)  # after OpenMP has started, but before JAX has
            jnp.ones(3)
            load("fork")
            load("fork", clouds)
            load("spawn")
            print(os.environ["XLA_PYTHON_CLIENT_PREALLOCATE"])
    """
    (script := tmp_path / "train.py").write_text(textwrap.dedent(program))
    environment = {k: x for k, x in os.environ.items() if "PREALLOCATE" not in k}
    printed = subprocess.check_output([sys.executable, script], text=True, env=environment)
    assert printed.split() == ["tensor([6.])", "True", "True", "tensor([6.])", "false"]
