import json
from pathlib import Path

import jax
import numpy as np
import pytest

import jaxrad as jr
from jaxrad.io import load_model, save_model

VERSION_1 = Path(__file__).parent / "data" / "model_v1.json"


def test_a_stored_version_1_model_opens():
    model = load_model(VERSION_1)
    assert model.cloud_scheme.critical_humidity_low == 0.9
    assert model.cloud_scheme.ice_radius == 4e-5
    assert (model.overlap.smoothing, model.overlap.aspect_ratio) == (0.25, 0.5)
    assert isinstance(model.longwave, jr.FastLongwave)
    assert model.longwave.scattering is True


@pytest.mark.parametrize(
    "model",
    [
        jr.Model(),
        jr.Model(
            overlap=jr.ExponentialOverlap(decorrelation_length=np.inf),
            longwave=jr.FastLongwave(scattering=True),
        ),
        jr.Model(
            overlap=jr.SmearedOverlap(smoothing=[0.1, 0.2]),
            shortwave=jr.DeltaEddington(rayleigh=np.ones(12)),
        ),
    ],
)
def test_models_round_trip(model, tmp_path):
    save_model(model, tmp_path / "model.json")
    jax.tree.map(np.testing.assert_array_equal, load_model(tmp_path / "model.json"), model)
    assert (tmp_path / "model.json").stat().st_size < 1200  # shipped tables are left out


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"version": 1', '"version": 2', "version 2, newer.*upgrade"),
        ('"jaxrad-model"', '"other"', "not a jaxrad model"),
        ('"TierOverlap"', '"os.system"', "overlap.type is 'os.system'"),
        ('"smoothing": 0.25', '"smoothing": NaN', "smoothing.*not finite"),
        ('"smoothing": 0.25', '"smoothing": "a"', "smoothing.*not finite numbers"),
        ('"smoothing"', '"smoothin"', "no field 'smoothin'"),
        ('"critical_humidity_low": 0.9', '"critical_humidity_low": 90', "holds 90.*percent"),
        ('"scattering": true', '"spectrum": [1, 2]', r"shape \(2,\), not \(16, 17\)"),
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
    assert json.loads((tmp_path / "model.json").read_text())["overlap"]["smoothing"] == 0


def test_every_shipped_table_names_its_script():
    package = Path(jr.__file__).parent
    for table in (package / "data").glob("*.json"):
        document = json.loads(table.read_text())
        assert (Path(__file__).parents[1] / document["script"]).is_file()
        assert document["credit"]
