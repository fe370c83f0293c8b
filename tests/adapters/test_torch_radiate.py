"""The adapter's `radiate`, its records and its module, against jaxrad in JAX."""

import copy
import io
import pickle
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.io import load_model, save_model
from tests.columns import BATCH, column, stack
from tests.test_docstrings import faults

torch = pytest.importorskip("torch", reason="needs the torch extra")

from jaxrad.adapters import torch as adapter  # noqa: E402
from jaxrad.adapters.torch import TrainableModel, as_tensors, radiate  # noqa: E402

pytestmark = [pytest.mark.host, pytest.mark.filterwarnings("ignore:::torch")]
close = torch.testing.assert_close
QUICK = jr.preset("quick")
STATE = stack([column(cos_zenith=0.08 * n, skin=280.0 + n) for n in range(BATCH)])


def cost(fluxes):
    return (fluxes.sw.up[..., 0] ** 2).sum() + 1e6 * fluxes.heating_rate.sum()


def test_fluxes_and_gradients_are_jaxs_and_a_short_batch_compiles_nothing(monkeypatch):
    expected = jr.radiate(*STATE, QUICK)
    slopes = jax.grad(lambda clouds: cost(jr.radiate(*STATE[:3], clouds, QUICK)))(STATE[3])
    for rows in (slice(None), slice(5)):
        *others, clouds = as_tensors(jax.tree.map(lambda x, rows=rows: x[rows], STATE))
        clouds.fraction.requires_grad_()
        fluxes = radiate(*others, clouds, QUICK)
        cost(fluxes).backward()
        assert type(fluxes) is jr.Fluxes
        for found, wanted in zip(
            *map(jax.tree.leaves, (fluxes, as_tensors(expected))), strict=True
        ):
            close(found, wanted[rows], rtol=1e-5, atol=1e-5 * float(wanted.abs().max()))
        close(clouds.fraction.grad, as_tensors(slopes.fraction)[rows], rtol=1e-3, atol=0.1)
        monkeypatch.setattr(jax.stages.Lowered, "compile", None)


def test_gradcheck_and_gradgradcheck_in_float64():
    air, surface, sun, clouds = as_tensors(column(), torch.float64)

    def function(x):
        changed = clouds.replace(fraction=x[0] * clouds.fraction)
        fluxes = radiate(air, surface.replace(albedo=x[1]), sun, changed, QUICK)
        return fluxes.sw.up[0], fluxes.lw.down[-1]

    x = torch.tensor([0.9, 0.3], dtype=torch.float64, requires_grad=True)
    assert function(x)[0].dtype == torch.float64
    assert torch.autograd.gradcheck(function, x, check_forward_ad=True)
    assert torch.autograd.gradgradcheck(function, x)


def test_records_are_containers_for_torch_func():
    air, surface, sun, clouds = state = as_tensors(STATE)
    whole = radiate(*state, QUICK)
    close(torch.func.vmap(radiate, (0, 0, 0, 0, None))(*state, QUICK).sw.up, whole.sw.up)
    sparse = jr.Clouds(fraction=clouds.fraction.requires_grad_(), liquid_path=0.02)

    def function(clouds):
        return cost(radiate(air, surface, sun, clouds, QUICK))

    slopes = torch.func.grad(function)(sparse)
    close(slopes.fraction, torch.autograd.grad(function(sparse), sparse.fraction)[0])


def test_a_data_loader_joins_the_records_of_single_columns():
    air, _, sun, clouds = column()
    rows = [
        (air.replace(co2_vmr=1e-4 * n), jr.Surface(temperature=280.0 + n), sun, as_tensors(clouds))
        for n in range(1, BATCH + 1)
    ]
    (batch,) = torch.utils.data.DataLoader(rows, BATCH)
    assert (batch[0].co2_vmr.shape, batch[1].albedo) == ((BATCH, 1), 0.07)
    close(radiate(*batch, QUICK).lw.up[5], radiate(*rows[5], QUICK).lw.up)


def test_records_and_schemes_may_be_built_under_torch_compile():
    air, surface, sun, clouds = as_tensors(STATE)

    def function(x):
        model = QUICK.replace(longwave=jr.FastLongwave(), overlap=jr.ExponentialOverlap())
        own = jr.Clouds(fraction=x.sigmoid(), liquid_path=0.02)
        return cost(radiate(air, surface, sun, own, model))

    x = clouds.fraction.requires_grad_()
    close(*(torch.autograd.grad(f(x), x) for f in (function, torch.compile(function))))


def test_an_impossible_value_is_named_and_a_missing_one_spoils_its_column():
    air, *others = as_tensors(STATE)
    with pytest.raises(jr.InputError, match=r"atmosphere.temperature .* is it in °C"):
        radiate(air.replace(temperature=air.temperature - 273), *others, QUICK)
    air.temperature[3, 4] = np.nan
    assert radiate(air, *others, QUICK).lw.up.isnan().any(1).nonzero().tolist() == [[3]]
    with pytest.raises(jr.InputError, match="level axis"):
        radiate(air.replace(temperature=air.temperature[:, 1:]), *others, QUICK)
    with pytest.raises(TypeError, match="atmosphere must be"):
        radiate(others[0], *others, QUICK)


def test_jaxrads_warnings_are_given():
    air, *others = as_tensors(jax.tree.map(lambda x: x[:7], STATE))
    with pytest.warns(jr.ExtrapolationWarning):
        radiate(air.replace(co2_vmr=0.1), *others, QUICK)
    with pytest.warns(jr.InactiveParameterWarning, match="water_factor"):
        cost(radiate(air, *others, TrainableModel(QUICK, "water_factor")())).backward()


def test_a_module_recovers_a_parameter_and_keeps_within_its_bounds(tmp_path):
    state = as_tensors(STATE)
    truth = QUICK.replace(overlap=QUICK.overlap.replace(fractional_std=1.2))
    target, module = (
        radiate(*state, truth).sw.up,
        TrainableModel(QUICK, {"fractional_std": (0.5, 2)}),
    )
    assert module.detached().overlap.fractional_std == pytest.approx(0.75)
    optimiser = torch.optim.LBFGS(module.parameters(), line_search_fn="strong_wolfe")

    def loss():
        optimiser.zero_grad()
        (misfit := (radiate(*state, module()).sw.up - target).square().mean()).backward()
        return misfit

    optimiser.step(loss)
    save_model(module.detached(), tmp_path / "model.json")
    assert load_model(tmp_path / "model.json").overlap.fractional_std == pytest.approx(
        1.2, abs=1e-3
    )
    torch.nn.init.constant_(*module.parameters(), 1e4)
    assert module().overlap.fractional_std == 2


def reloaded(value):
    torch.save(value, file := io.BytesIO())
    return torch.load(io.BytesIO(file.getvalue()))


def test_a_module_and_records_survive_storage():
    def new():
        return TrainableModel(QUICK, ["water_factor", "longwave", "overlap"]).double()

    module, restored = new(), new()
    for parameter in module.parameters():
        torch.nn.init.normal_(parameter, std=0.1)
    restored.load_state_dict(reloaded(module.state_dict()))
    copies = restored, reloaded(module), copy.deepcopy(module), pickle.loads(pickle.dumps(module))
    expected = jax.tree.leaves(module.detached())
    assert module.detached().overlap.fractional_std != pytest.approx(0.75)
    for each in copies:
        for found, wanted in zip(jax.tree.leaves(each.detached()), expected, strict=True):
            np.testing.assert_array_equal(found, wanted)
    state = as_tensors(STATE)
    close(jax.tree.leaves(reloaded(state)), jax.tree.leaves(state))


def test_a_module_that_release_0_4_saved_keeps_its_values():
    model = torch.load(Path(__file__).parents[1] / "data/release_0.4.0_module.pt").detached()
    scheme = model.cloud_scheme
    found = scheme.critical_humidity_low, scheme.water_factor, model.overlap.decorrelation_length
    np.testing.assert_allclose(found, [0.940514, 0.920406, 2885.74], rtol=1e-5)


def scaled_gas(weights, optics, atmosphere, clouds):
    return jr.Optics(lw=jr.LongwaveOptics(gas=(weights[0] + weights[1]) * optics.lw.gas))


def test_a_module_holds_the_weights_of_a_users_optics():
    optics = jax.tree_util.Partial(scaled_gas, [np.array(0.25), np.array(0.75)])
    module = pickle.loads(pickle.dumps(TrainableModel(QUICK.replace(optics=optics), "optics")))
    radiate(*as_tensors(STATE), module()).lw_clear.up[:, 0].sum().backward()
    one, other = module.parameters()
    assert (one.item(), other.item()) == (0.25, 0.75)
    assert one.grad == other.grad < 0


def test_every_public_name_is_described():
    items = [*(getattr(adapter, name) for name in adapter.__all__), TrainableModel.detached]
    assert [faults(item) for item in items] == [[]] * 5


@pytest.mark.slow
def test_the_climsim_example_learns(reference):
    from examples import climsim_torch

    scores = climsim_torch.main(f"--reference {reference} --steps 150 --stride 5".split())
    assert (scores["hybrid"] < 0.97 * scores["untrained"]).all()
