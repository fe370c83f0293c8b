import datetime

import numpy as np
import pytest
import xarray as xr

import jaxrad as jr
from jaxrad import io
from jaxrad.reading.spelling import parse_dates
from tests.reading.samples import assert_same, bounded, column, read

QUICK = jr.preset("quick")


def parse_date(text):
    return parse_dates([text])[0].item()


@pytest.mark.parametrize(
    "text",
    [
        *("2020-07-15 12:00", "2020/07/15 12:00:00", "2020.07.15 12:00", "2020-07-15T12:00:00Z"),
        *("2020-07-15_12:00:00", "2020071512", "202007151200", "20200715 1200", "20200715T120000Z"),
        *("15/07/2020 12:00", "07/15/2020 12:00", "15.07.2020 12:00", "15-Jul-2020 12:00 UTC"),
        *("12Z 15 Jul 2020", "1200 UTC 15 Jul 2020", "July 15, 2020 12:00 PM", "2020-07-15 12Z"),
        *("2020-07-15T14:00+02:00", "2020-7-15 12", b"2020-07-15 12:00:00.000"),
    ],
)
def test_every_spelling_of_one_time(text):
    assert parse_date(text) == datetime.datetime(2020, 7, 15, 12)


def test_a_leading_year_is_followed_by_the_month():
    assert parse_date("2020/07/06") == parse_date("20200706") == datetime.datetime(2020, 7, 6)


@pytest.mark.parametrize(
    "text",
    ["06/07/2020 12:00", "20/07/15", "July 2020", "12:00", "3600", "2020-07-15 12:00 XYZ", "soon"],
)
def test_what_could_be_several_dates_is_none(text):
    assert parse_date(text) is None


def test_an_unreadable_date_warns(tmp_path):
    state, notes = read(tmp_path, column().assign_coords(time=["06/07/2020 12:00"]))
    assert state.sun.cos_zenith == 0.5
    assert "warning: the date is left out: time is '06/07/2020 12:00'" in notes


def earlier(d, **attrs):
    return d.assign_coords(time=("time", d.time.values - 9, d.time.attrs | attrs))


def with_versions(d):
    return xr.concat([d.where(d.time < 0), d], xr.DataArray([1, 5], dims="expver", name="expver"))


FORMS = {
    "a lead axis": lambda d: earlier(d).expand_dims(prediction_timedelta=[np.timedelta64(9, "h")]),
    "a lead in minutes": lambda d: earlier(
        d, standard_name="forecast_reference_time"
    ).assign_coords(step=((), 540, {"units": "minutes"})),
    "a lead that is counted already": lambda d: d.assign_coords(
        time=d.time.assign_attrs(standard_name="time"), forecast_period=((), 9, {"units": "hours"})
    ),
    "CDO's absolute time": lambda d: d.assign_coords(
        time=("time", [20200715.5], {"units": "day as %Y%m%d.%f"})
    ),
    "an instant with bounds": lambda d: bounded(d, -12, 12, "time: point").assign_coords(
        time=d.time.assign_attrs(bounds="bnds")
    ),
    "expver": with_versions,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_is_the_same_instant(form, tmp_path):
    state, notes = read(tmp_path, FORMS[form](column()))
    assert_same(state, io.read_state(column()))
    assert "warning" not in notes


@pytest.mark.parametrize("hours", [6, 24 * 31, 24 * 365], ids=["morning", "month", "year"])
@pytest.mark.extended
def test_a_time_mean_has_the_mean_sunlight_of_its_period(hours, tmp_path):
    state, _ = read(tmp_path, bounded(column(), 3, 3 + hours), clouds="none")
    days = 196 + (3 + hours * (np.arange(4001) + 0.5) / 4001) / 24
    suns = jr.sun_position(days, 45.0, 10.0, orbit=jr.orbit_in(2020))
    every = jr.radiate(state.atmosphere, state.surface, suns, None, QUICK).sw
    mean = state.fluxes(QUICK).sw
    np.testing.assert_allclose(mean.down[0], every.down.mean(0), atol=0.6)
    np.testing.assert_allclose(mean.up[0], every.up.mean(0), atol=0.6)


def test_monthly_means_with_no_bounds():
    d = column().assign_coords(time=np.array(["2020-07-01"], "datetime64[ns]"))
    era5 = d.assign(t=d.t.assign_attrs(GRIB_stepType="avgua"))
    climatology = d.rename(time="month").assign_coords(month=[7])
    for each in (era5, climatology):
        state = io.read_state(each)
        assert (state.sun, state.day[0]) == (None, pytest.approx(196.4, abs=0.3))


def test_targets_belong_to_the_month_of_their_bounds(tmp_path):
    attrs = {"units": "days since 2001-01-01", "calendar": "noleap", "bounds": "time_bnds"}
    xr.Dataset(
        {
            "FLUT": (("time", "lat"), [[200.0] * 2, [210.0] * 2], {"units": "W/m2"}),
            "time_bnds": (("time", "nbnd"), [[31.0, 59], [59, 90]]),
        },
        {"time": ("time", [59.0, 90.0], attrs), "lat": [-10.0, 10]},
    ).to_netcdf(tmp_path / "history.nc")
    assert io.read_targets(tmp_path / "history.nc").month.values.tolist() == [2, 3]


def test_the_order_of_day_and_month_is_settled_by_the_whole_column():
    dates = parse_dates(["06.07.2020 12:00", "15.07.2020 12:00"])[0]
    assert dates.astype(str).tolist() == ["2020-07-06T12:00:00", "2020-07-15T12:00:00"]
    assert np.isnat(parse_dates(["06/07/2020", "15/07/2020", "07/15/2020"])[0][0])


def stamped(*dates, calendar="standard", **attrs):
    hours = (np.array(dates, "datetime64[m]") - np.datetime64("2020-01-01")) / np.timedelta64(
        1, "h"
    )
    labels = {"units": "hours since 2020-01-01", "calendar": calendar} | attrs
    return column().isel(time=[0] * len(dates)).assign_coords(time=("time", hours, labels))


def marked(dataset, **attrs):
    return dataset.assign(t=dataset.t.assign_attrs(attrs))


def mean_of(start, hours):
    dataset = stamped(start)
    return bounded(dataset, dataset.time.item(), dataset.time.item() + hours)


def by_cdo(start, hours, **attrs):
    return mean_of(start, hours).assign_attrs(attrs)


JULY, DAY = mean_of("2020-07-01", 744), mean_of("2020-07-15", 24)
MERRA = "MERRA2 tavg3_3d_asm_Nv: 3d,3-Hourly,Time-Averaged,Model-Level,Assimilation"
MARKS = {
    "MERRA-2's month": (
        stamped("2020-07-01T01:30").assign_attrs(Title=f"{MERRA} Monthly Mean"),
        JULY,
    ),
    "MERRA-2's three hours": (
        stamped("2020-07-15T07:30").assign_attrs(Title=MERRA),
        mean_of("2020-07-15T06", 3),
    ),
    "MERRA-2's hour of the day": (
        stamped("2020-07-01T09").assign_attrs(ShortName="M2IUNPASM"),
        stamped("2020-07-16T09"),
    ),
    "ERA5's month": (marked(stamped("2020-07-01"), GRIB_stepType="avgua"), JULY),
    "ERA5's day": (
        stamped("2020-07-15").assign_attrs(history="temporal.daily_reduce(t, how=mean)"),
        DAY,
    ),
    "NCEP's day": (stamped("2020-07-15", avg_period="0000-00-01 00:00:00"), DAY),
    "JRA-55's month": (stamped("2020-07-01").rename(t="TMP_GDS0_ISBL_S123"), JULY),
    "CDO's day, a step short": (by_cdo("2020-07-15", 18, history="cdo daymean in.nc out.nc"), DAY),
    "a season of monthly means": (
        by_cdo("2020-06-01", 2208, frequency="mon"),
        mean_of("2020-06-01", 2208),
    ),
    "CAM's month, at its end": (
        marked(stamped("2020-08-01"), long_name="Monthly mean").assign_attrs(source="CAM"),
        JULY,
    ),
    "a path": (
        column().assign_attrs(history="cdo copy /data/monmean/a.nc", title="monthly_mean/a.nc"),
        column(),
    ),
    "a lead called time": (
        column().assign_coords(
            time=np.array([6], "timedelta64[h]"), datetime=column().time.variable.to_base_variable()
        ),
        column(),
    ),
    "the same, beside the start": (
        column().assign_coords(
            time=("time", [6], {"units": "hours"}), init_time=np.datetime64("2020-07-15T06", "ns")
        ),
        column(),
    ),
}


def in_july(instant):
    """The mean of a month at one hour of the day has the sun of an instant."""
    state = io.read_state(instant)
    return state.replace(atmosphere=state.atmosphere.replace(averaging_period=[31 * 86400]))


@pytest.mark.parametrize("mark", MARKS)
def test_each_archives_mark_gives_its_period(mark, tmp_path):
    folder = tmp_path / "monthly_mean"
    folder.mkdir()
    dataset, twin = MARKS[mark]
    expected = in_july(twin) if "hour of the day" in mark else io.read_state(twin)
    assert_same(read(folder, dataset)[0], expected)


def test_era5s_other_monthly_means():
    unmarked = stamped("2020-06-01", "2020-07-01").assign_attrs(history="grib_to_netcdf-2.25")
    assert_same(io.read_state(unmarked).take([1]), io.read_state(JULY))
    by_hour = marked(
        stamped("2020-07-01T00", "2020-07-01T06", "2020-07-01T12"), GRIB_stepType="avgua"
    )
    assert_same(io.read_state(by_hour).take([2]), in_july(stamped("2020-07-16T12")))


def insolation(dataset):
    state = io.read_state(dataset)
    sun = state.sun or state.suns
    return (sun.cos_zenith.clip(0) * sun.irradiance).reshape(len(state), -1).sum(1)


@pytest.mark.parametrize(
    ("name", "share", "stamps", "shift", "hours"),
    [
        ("rsdt", 1.0, ["2020-07-01"], 0, 744),
        ("rsdt", 1.0, ["2020-07-15T06", "2020-07-15T12", "2020-07-15T18"], -6, 6),
        ("rsds", 0.6, ["2020-07-15", "2020-07-16"], 0, 24),
    ],
)
def test_a_files_own_sunlight_shows_that_it_is_a_mean(name, share, stamps, shift, hours, tmp_path):
    means = [mean_of(np.datetime64(x) + np.timedelta64(shift, "h"), hours) for x in stamps]
    light = np.concatenate(list(map(insolation, means)))
    state, notes = read(
        tmp_path, stamped(*stamps).assign({name: ("time", share * light, {"units": "W m-2"})})
    )
    np.testing.assert_allclose((state.suns.cos_zenith * state.suns.irradiance).sum(1), light, 5e-3)
    assert f"{name} is not the sunlight of the file's instants" in notes


def test_sunlight_that_fits_the_instants_or_no_mean_changes_nothing():
    dataset = stamped("2020-07-15T06", "2020-07-15T12", "2020-07-15T18")
    for light in (insolation(dataset), [900.0, 0.0, 900.0]):
        state = io.read_state(dataset.assign(rsdt=("time", light, {"units": "W m-2"})))
        assert_same(state.sun, io.read_state(dataset).sun)


def in_year(year, calendar):
    time = ("time", [12.0], {"units": f"hours since {year}-03-15", "calendar": calendar})
    return io.read_state(column().assign_coords(time=time))


@pytest.mark.parametrize("calendar", ["noleap", "360_day"])
def test_the_years_of_a_models_calendar_are_alike(calendar):
    assert_same(in_year(1903, calendar), in_year(2096, calendar), rtol=0)
    assert in_year(1903, calendar).atmosphere.co2_vmr == pytest.approx(415e-6)
    assert in_year(2001, calendar).sun.cos_zenith == pytest.approx(
        in_year(2001, "standard").sun.cos_zenith, abs=0.01
    )


def test_a_real_date_has_the_gases_of_its_year():
    """RFMIP's values for 1850 and 2014 come from another compilation."""
    published = {1850: (284.3e-6, 808e-9, 273e-9, 0.0), 2014: (397.5e-6, 1831e-9, 327e-9, 521e-12)}
    for year, values in published.items():
        air = in_year(year, "standard").atmosphere
        found = np.ravel([air.co2_vmr, air.ch4_vmr, air.n2o_vmr, air.cfc12_vmr])
        np.testing.assert_allclose(found, values, rtol=0.01)
    assert air.cfc11_vmr == pytest.approx(809e-12, rel=0.02)
    assert io.read_state(column().assign(co2_vmr=2e-4)).atmosphere.co2_vmr == pytest.approx(2e-4)
