"""Each family's output, written here from its documentation, gives the same column."""

from importlib import resources

import numpy as np
import pytest

from jaxrad import io
from jaxrad.reading.conventions.family import convention_for, families, family_of
from jaxrad.reading.conventions.format import parse_convention
from tests.reading import layouts
from tests.reading import models as m
from tests.reading.models import SKIN, P, Q

CLOUDS = ("cloud_fraction", "q_liquid", "q_ice")
LAYOUTS = {
    "cam": (layouts.cam, m.on_interfaces()),
    "cam, for a region": (lambda: layouts.cam("_19e_to_21e_34n_to_36n"), m.on_interfaces()),
    "cam, in-cloud": (layouts.cam_in_cloud, m.on_interfaces()),
    "climsim": (layouts.climsim, m.plain(["cloud_fraction"], cell_size=(128e3, "m"))),
    "icon": (layouts.icon, m.plain()),
    "geos": (layouts.geos, m.on_interfaces()),
    "fv3": (layouts.fv3, m.on_interfaces()),
    "fv3, with thicknesses": (layouts.ufs, m.on_interfaces(CLOUDS)),
    "eamxx": (layouts.eamxx, m.on_interfaces()),
    "modele": (layouts.modele, m.plain()),
    "um": (layouts.um, m.plain()),
    "mpas": (layouts.mpas, m.plain().expand_dims("cell")),
    "wrf": (layouts.wrf, m.plain()),
    "cm1": (layouts.cm1, m.placed(m.plain())),
    "ifs": (
        lambda: m.plain().rename(dict(zip(CLOUDS, ("cc", "clwc", "ciwc"), strict=True))),
        m.plain(),
    ),
    "jcm": (layouts.jcm, m.plain([*CLOUDS, "skt", "pressure"], level=layouts.SIGMA)),
    "sam": (layouts.sam, m.plain(["cloud_fraction", "q_ice", "skt", "sp"])),
    "dales": (layouts.dales, m.plain(["q_ice", "skt", "sp"])),
    "microhh": (layouts.microhh, m.plain(["q_ice", "skt", "sp"])),
    "rte_rrtmgp": (
        layouts.rte_rrtmgp,
        m.on_interfaces(cloud_fraction=layouts.OVERCAST, re_ice=(0 * P + 35e-6, "m")),
    ),
    "scam": (layouts.scam, m.placed(m.plain(CLOUDS, fal=(0.3, "1")))),
    "wgrib2": (layouts.wgrib2, m.plain(CLOUDS, pressure=(P.round(-1), "Pa"))),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_model_is_recognised_and_read(layout):
    make, twin = LAYOUTS[layout]
    family = layout.partition(",")[0]
    assert family_of(convention_for(make())) == family
    assert f"conventions: {families()[family].name}" in m.assert_alike(make(), twin)


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_draft_reads_its_file_as_the_family_does(layout, tmp_path):
    make, twin = LAYOUTS[layout]
    (tmp_path / "draft.toml").write_text(io.draft_convention(make()), "utf-8")
    m.assert_alike(make(), twin, convention=tmp_path / "draft.toml")


@pytest.mark.parametrize("family", families())
def test_each_family_has_a_layout_here_and_passes_the_checks_of_a_users_file(family):
    text = (
        resources.files("jaxrad.reading.conventions") / "families" / f"{family}.toml"
    ).read_text()
    assert parse_convention(text, family, is_own=True).signatures
    assert family in LAYOUTS


def test_a_family_can_be_forced_or_turned_off():
    dataset = layouts.icon()
    forced = dataset.drop_vars(["tot_qc_dia", "tot_qi_dia", "pres_sfc", "clc"])
    assert family_of(convention_for(forced)) is None
    assert m.noted(forced, convention="icon")[0].surface.temperature == SKIN
    by_names, by_family = (m.noted(dataset, convention=x)[0].clouds for x in ("none", None))
    np.testing.assert_allclose(3 * by_names.liquid_path, by_family.liquid_path, 1e-5)


def test_the_corners_of_cells_are_not_their_place():
    dataset = layouts.geos().expand_dims(["Ydim", "Xdim"])
    for name, centre, unit in (("lats", 35.0, "degrees_north"), ("lons", 20.0, "degrees_east")):
        attrs = {"units": unit, "long_name": {"lats": "latitude", "lons": "longitude"}[name]}
        dataset[f"corner_{name}"] = ("YCdim", "XCdim"), centre + np.eye(2), attrs
        dataset[name] = ("Ydim", "Xdim"), [[centre]], attrs
    assert m.noted(dataset)[0].atmosphere.latitude.tolist() == [35.0]


def test_a_volume_ratio_is_known_by_its_long_name():
    """GRUAN's standard name says only that it is a mixing ratio."""
    dataset = m.plain(["q"], WVMR=(Q / m.EPSILON, "1", "Water Vapor Volume Mixing Ratio"))
    dataset.WVMR.attrs["standard_name"] = "Water_vapor_mixing_ratio"
    m.assert_alike(dataset, m.plain())


def test_a_standard_name_overrules_a_name():
    dataset = m.plain(sftlf=(0.0, "%"), ci=(0.9, "1"))
    assert m.noted(dataset)[0].surface.albedo > 0.5
    dataset.ci.attrs["standard_name"] = "convection_time_fraction"
    m.assert_alike(dataset, dataset.drop_vars("ci"))
