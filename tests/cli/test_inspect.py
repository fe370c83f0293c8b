import xarray as xr

from tests.io.samples import era5


def test_it_shows_the_sources_and_a_column_without_the_model(jaxrad, monkeypatch):
    monkeypatch.setattr("jaxrad.api._solve", None)
    era5().assign(u=lambda d: d.t).to_netcdf("state.nc")
    status, out, _ = jaxrad("inspect", "state.nc", "--column", 2)
    lines = [line.split() for line in out.splitlines()]
    assert status == 0
    assert ["skin_temperature", "name", "skt(valid_time,", "latitude,", "longitude)", "K"] in lines
    assert "columns: 24" in out
    assert "warning: ignored: u" in out
    assert lines[-1][1] == "860"
    assert "no column 24" in jaxrad("inspect", "state.nc", "--column", 24)[2]


def test_a_refused_file_is_listed_and_var_mends_it(jaxrad):
    era5().rename(t="warmth").to_netcdf("state.nc")
    status, out, error = jaxrad("inspect", "state.nc")
    assert (status, "warmth(valid_time" in out, "--var temperature=NAME" in error) == (
        1,
        True,
        True,
    )
    assert "write it as temperature=NAME" in jaxrad("run", "state.nc", "--var", "warmth")[2]
    assert jaxrad("run", "state.nc", "--var", "temperature=warmth", "--model", "quick")[0] == 0
    assert xr.load_dataset("jaxrad_fluxes.nc").flux_up_lw.notnull().all()
