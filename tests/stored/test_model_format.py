import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrad as jr
from calibration.rebuild import RUN_APART, STAGES
from jaxrad.io import load_model, save_model
from jaxrad.stored.old_models import extrapolations
from tests.columns import column, solve

VERSION_1 = Path(__file__).parents[1] / "data" / "model_v1.json"


def test_a_stored_version_1_model_opens():
    model = load_model(VERSION_1)
    assert model.cloud_scheme.critical_humidity_low == 0.9
    assert model.cloud_scheme.ice_radius == 4e-5
    assert (model.overlap.smoothing, model.overlap.aspect_ratio) == (0.25, 0.5)
    assert isinstance(model.longwave, jr.FastLongwave)
    assert model.longwave.scattering is True


@pytest.mark.parametrize(
    ("longwave", "expected"),
    [("fast", [274.06, 356.75, 89.25, 466.89]), ("bands", [274.56, 370.82, 74.58, 482.72])],
)
@pytest.mark.extended
def test_version_1_tables_give_the_fluxes_that_they_gave(longwave, expected, tmp_path):
    """Each file holds some tables, and relies on those of its release for the rest."""
    stored = load_model(VERSION_1.with_name(f"model_v1_{longwave}_tables.json"))
    save_model(stored, tmp_path / "model.json")
    model = load_model(tmp_path / "model.json")
    jax.tree.map(np.testing.assert_array_equal, model, stored)
    air, others = jr.standard_atmosphere(), (jr.Surface(temperature=294.0), jr.Sun(cos_zenith=0.5))
    x = jr.radiate(air, *others, model=model)
    found = [x.lw.up[0], x.lw.down[-1], x.sw.up[0], x.sw.down[-1]]
    np.testing.assert_allclose(found, expected, atol=0.05)
    with pytest.warns(jr.ExtrapolationWarning, match="ch4_vmr goes outside 0 to 3.6e-06"):
        jr.radiate(air.replace(ch4_vmr=1e-5), *others, model=model)


def test_a_stored_version_2_model_opens():
    stored = load_model(VERSION_1.with_name("model_v2.json"))
    entry = json.loads(VERSION_1.with_name("model_v2.json").read_text())["longwave"]
    np.testing.assert_array_equal(stored.longwave.gas.strength, entry["gas"]["strength"])
    assert stored.cloud_scheme.critical_humidity_low == pytest.approx(0.8752, abs=1e-4)


@pytest.mark.extended
@pytest.mark.parametrize(
    ("shortwave", "expected"),
    [
        ("DeltaEddington", [179.122, 372.718, 465.548, 215.027]),
        ("FourStream", [179.122, 372.718, 463.516, 215.097]),
    ],
)
def test_version_2_tables_give_the_fluxes_that_they_gave(shortwave, expected, tmp_path):
    """The file has one table of its own, and the fluxes are those of release 0.2.0."""
    spectrum = json.loads((Path(jr.__file__).parent / "stored/version_2/fast.json").read_text())[
        "spectrum"
    ]
    document = {
        "format": "jaxrad-model",
        "version": 2,
        "longwave": {"type": "FastLongwave", "spectrum": spectrum},
        "shortwave": {"type": shortwave},
    }
    (tmp_path / "model.json").write_text(json.dumps(document))
    model = load_model(tmp_path / "model.json")
    (x,) = solve(model, column())
    np.testing.assert_allclose(
        [x.lw.up[0], x.lw.down[-1], x.sw.up[0], x.sw.down[-1]], expected, atol=2e-3
    )


def test_old_tables_warn_of_large_ice():
    air, surface, _, clouds = column(ice_radius=1e-3)
    assert extrapolations(air, surface, jr.preset("quick"), clouds) == []
    (message,) = extrapolations(
        air, surface, load_model(VERSION_1.with_name("model_v2.json")), clouds
    )
    assert "ice_radius exceeds 150 µm" in message


def test_a_stored_version_3_model_opens():
    stored = load_model(VERSION_1.with_name("model_v3.json"))
    assert (stored.longwave.mie_drops, stored.shortwave.curvature) == (True, True)
    assert (stored.cloud_scheme.smooth, stored.overlap.smooth) == (True, True)
    assert stored.condensate_scheme.droplet_number == pytest.approx(1e8)
    assert stored.condensate_scheme.variable_ice_radius


def stored(tmp_path, version, **entries):
    document = {"format": "jaxrad-model", "version": version, **entries}
    (tmp_path / "model.json").write_text(json.dumps(document))
    return load_model(tmp_path / "model.json")


@pytest.mark.parametrize("version", [1, 2, 3, 4])
def test_what_a_file_leaves_out_takes_the_default_of_its_version(version, tmp_path):
    is_new = version == 4
    expected = jr.Model() if is_new else jr.preset("papers")
    jax.tree.map(np.testing.assert_array_equal, stored(tmp_path, version), expected)
    kinds = {"overlap": {"type": "ExponentialOverlap"}, "longwave": {"type": "FastLongwave"}}
    model = stored(tmp_path, version, **kinds)
    assert (model.longwave.scattering, model.overlap.fractional_std) == (is_new, 0.75 * is_new)
    kinds["longwave"]["scattering"] = True
    assert stored(tmp_path, version, **kinds).overlap.longwave_entrapment != is_new


@pytest.mark.parametrize("change", [{"liquid_radius": 9.99e-6}, {"smooth": True}])
def test_an_old_calibration_diagnoses_clouds_where_it_did(change, tmp_path):
    scheme = {"type": "DiagnosticClouds", **change}
    model = stored(tmp_path, 3, cloud_scheme=scheme)
    assert model.cloud_source == "file_with_fraction"
    save_model(model, tmp_path / "model.json")
    jax.tree.map(np.testing.assert_array_equal, load_model(tmp_path / "model.json"), model)
    assert stored(tmp_path, 4, cloud_scheme=scheme).cloud_source is None
    with pytest.raises(jr.InputError, match="cloud_source is 'radar'"):
        stored(tmp_path, 4, cloud_source="radar")


def test_tables_of_any_size_round_trip_and_a_scheme_keeps_all_of_its_own(tmp_path):
    quick = jr.preset("quick")
    model = quick.replace(shortwave=jr.DeltaEddington(rayleigh=np.ones(12)))
    save_model(model, tmp_path / "model.json")
    jax.tree.map(np.testing.assert_array_equal, load_model(tmp_path / "model.json"), model)
    assert len(quick.longwave.spectrum) != len(jr.FastLongwave().spectrum)
    assert "gas" in json.loads((tmp_path / "model.json").read_text())["shortwave"]


def test_presets_combine_in_any_order():
    quick, satellite = jr.preset("quick"), jr.preset("satellite")
    expected = satellite.replace(longwave=quick.longwave, shortwave=quick.shortwave)
    for model in (
        jr.preset("quick", "satellite"),
        jr.preset("satellite", "quick"),
        jr.preset("quick", base=satellite),
    ):
        jax.tree.map(np.testing.assert_array_equal, model, expected)
    assert satellite.cloud_scheme.water_factor != quick.cloud_scheme.water_factor


@pytest.mark.parametrize(
    "model",
    [
        jr.Model(),
        jr.preset("papers").replace(cloud_source="overcast"),
        jr.Model(
            overlap=jr.ExponentialOverlap(decorrelation_length=np.inf),
            longwave=jr.FastLongwave(scattering=True),
        ),
        jr.Model(overlap=jr.SmearedOverlap(smoothing=[0.1, 0.2])),
    ],
)
def test_models_round_trip(model, tmp_path):
    save_model(model, tmp_path / "model.json")
    jax.tree.map(np.testing.assert_array_equal, load_model(tmp_path / "model.json"), model)
    assert '"spectrum"' not in (tmp_path / "model.json").read_text()  # shipped tables are left out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 5', "version 5, newer.*upgrade"),
        ('"jaxrad-model"', '"other"', "not a jaxrad model"),
        ('"TierOverlap"', '"os.system"', "overlap.type is 'os.system'"),
        ('"smoothing": 0.25', '"smoothing": NaN', "smoothing.*not finite"),
        ('"smoothing": 0.25', '"smoothing": "a"', "smoothing.*not finite numbers"),
        ('"smoothing"', '"smoothin"', "no field 'smoothin'"),
        ('"critical_humidity_low": 0.9', '"critical_humidity_low": 90', "holds 90.*percent"),
        ('"scattering": true', '"spectrum": [1, 2]', r"shape \(2,\).*\(term, band\)"),
        ('"scattering": true', '"cloud_absorption": [[1]]', r"shape \(1, 1\), not \(16, 10\)"),
        ('"scattering": true', '"gas": {"absorbers": {"gases": ["so2"]}}', "has 'so2'; choose"),
        ('"shortwave": {', '"shortwave": ', "damaged or not JSON"),
    ],
)
def test_a_damaged_model_is_refused(old, new, message, tmp_path):
    assert old in VERSION_1.read_text()
    (tmp_path / "model.json").write_text(VERSION_1.read_text().replace(old, new))
    with pytest.raises(jr.InputError, match=message):
        load_model(tmp_path / "model.json")


def test_a_bad_model_does_not_replace_a_good_file(tmp_path):
    save_model(jr.Model(), tmp_path / "model.json")
    with pytest.raises(jr.InputError, match="not finite"):
        save_model(jr.Model(overlap=jr.TierOverlap(smoothing=np.nan)), tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["overlap"]["fractional_std"] == 0.75


def test_every_shipped_table_names_a_script_that_the_rebuild_knows():
    modules = [line.split()[0] for stage in STAGES.values() for line in stage] + RUN_APART
    scripts = {f"calibration/{name.replace('.', '/')}.py" for name in modules}
    package = Path(jr.__file__).parent
    for table in (package / "data").glob("*.json"):
        document = json.loads(table.read_text())
        assert (Path(__file__).parents[2] / document["script"]).is_file()
        assert document["script"] in scripts
        assert document["credit"]
