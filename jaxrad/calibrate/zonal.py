"""Satellite targets: monthly means at the top of the atmosphere, on bands of latitude or boxes."""

import calendar
import dataclasses
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from jaxrad.analysis.states import state_for
from jaxrad.calibrate.histograms import with_histogram_if
from jaxrad.calibrate.join import complete_columns, join_states
from jaxrad.calibrate.problem import Members, Problem, by_group
from jaxrad.interface.satellites import lidar_covers
from jaxrad.interface.state import State
from jaxrad.reading.axes.dates import mid_month, month_of
from jaxrad.reading.notes import Notes
from jaxrad.reading.options import CloudSource, Options
from jaxrad.reading.resolving.columns import optional, periods
from jaxrad.reading.resolving.resolve import resolve
from jaxrad.reading.targets.areas import band_overlaps, box_overlaps
from jaxrad.reading.targets.histograms import HISTOGRAM
from jaxrad.reading.targets.months import ANY_MONTH
from jaxrad.records.checks import InputError
from jaxrad.records.fluxes import Fluxes
from jaxrad.schemes.model import Model

CLOUD_EFFECTS = ("lw_cloud_effect", "sw_cloud_effect")
LIDAR_COVERS = ("lidar_high", "lidar_middle", "lidar_low", "lidar_total")
# The misfit of a zonal mean, in W/m2 or in cover, that counts as one unit of loss.
TYPICAL_ERRORS = {
    **{"olr": 5.0, "olr_clear": 5.0, "lw_cloud_effect": 5.0},
    **{"asr": 10.0, "asr_clear": 10.0, "sw_cloud_effect": 10.0},
    **{"cloud_cover": 0.1, **dict.fromkeys(LIDAR_COVERS, 0.1), HISTOGRAM: 0.01},
}
_BOX_ERROR = 2.0  # a box's over a band's, since less of a day's weather averages out
_LEAST_COVERED = 0.2  # the share of a band or box that the states must cover for it to count


@dataclasses.dataclass(frozen=True, kw_only=True, eq=False)
class ZonalProblem(Problem):
    """A `Problem` of monthly satellite means, as `zonal_problem` makes it.

    Each of its G groups is one band of latitude, or one box, in one month and one set of targets.

    Attributes:
        data: The `State` of all the columns.
        predict: The function that gives each quantity in each column, as in `Problem`.
        observed: The satellite means (W/m², or cover from 0 to 1), each of shape (G,). ISCCP's
            histogram, `clisccp`, has the shape (G, 49).
        errors: The misfit that counts as one standard deviation, for each fitted quantity. By
            default only those in `covariance` are fitted.
        weights: The area of each group, of shape (G,). The default is 1.
        members: The columns in each group. By default each column is its own group.
        loss: A custom loss, as in `Problem`. The default is least squares.
        errors_known: Whether to trust `errors`, as in `Problem`. The default is False.
        ordered: Whether neighbouring groups may have correlated residuals. The default is False.
        level_weights: As in `Problem`; it weights the bins of a histogram. The default is 1.
        clusters: As in `Problem`. By default each group is its own cluster.
        covariance: As in `Problem`. By default the errors are independent.
        latitude: The latitude of each group's centre (degrees north), of shape (G,).
        month: The month of each group, from 1 to 12, of shape (G,).
        source: The name of the observations, such as `"CERES"`.
        longitude: The longitude of each group's centre (degrees east), or NaN for a band, of shape
            (G,). By default all the groups are bands.
    """

    latitude: np.ndarray
    month: np.ndarray
    source: str
    longitude: np.ndarray | None = None


class _Places(NamedTuple):
    """Of each column."""

    latitude: np.ndarray
    longitude: np.ndarray  # NaN if its file has none
    month: np.ndarray
    file: np.ndarray


def top_of_atmosphere(model: Model, state: State) -> dict[str, Any]:
    """Compute the radiation budget at the top of each column. This is a `Problem.predict`.

    Args:
        model: The schemes to use.
        state: The N columns.

    Returns:
        Arrays of shape (N,): the outgoing longwave `olr` and `olr_clear`, the absorbed shortwave
        `asr` and `asr_clear`, `lw_cloud_effect` and `sw_cloud_effect` (all W/m²), and
        `cloud_cover`. A positive cloud effect warms the planet.
    """
    return budget(state.fluxes(model))


def budget(fluxes: Fluxes) -> dict[str, Any]:
    olr, olr_clear = fluxes.lw.up[:, 0], fluxes.lw_clear.up[:, 0]
    asr, asr_clear = fluxes.sw.net[:, 0], fluxes.sw_clear.net[:, 0]
    return {
        "olr": olr,
        "olr_clear": olr_clear,
        "lw_cloud_effect": olr_clear - olr,
        "asr": asr,
        "asr_clear": asr_clear,
        "sw_cloud_effect": asr - asr_clear,
        "cloud_cover": fluxes.cloud_cover,
    }


def with_lidar(model: Model, state: State) -> dict[str, Any]:
    """`top_of_atmosphere`, and the covers that a lidar would see."""
    return top_of_atmosphere(model, state) | seen_by_lidar(model, state)


def seen_by_lidar(model: Model, state: State) -> dict[str, Any]:
    covers = lidar_covers(state.atmosphere, state.clouds_of(model), model)
    return {f"lidar_{name}": cover for name, cover in vars(covers).items()}


def zonal_problem(
    states: xr.Dataset | Sequence[xr.Dataset],
    targets: xr.Dataset | Sequence[xr.Dataset],
    fit: Sequence[str] | None = None,
    notes: Notes | None = None,
    model: Model | None = None,
    *,
    clouds: CloudSource | None = None,
) -> ZonalProblem:
    """Make the problem of fitting clouds to monthly satellite means.

    The states of one month are averaged together, under the daily mean sun of the middle of that
    month.

    Args:
        states: One or more atmospheric states, each with a date and latitudes.
        targets: One or more sets of targets, as `jaxrad.io.read_target_sets` gives them.
        fit: The quantities to fit, by the names that the targets have. The default is the two cloud
            effects, the four lidar covers and ISCCP's histogram, as far as the targets have them.
        notes: Collects everything that was assumed or ignored. By default the notes are dropped.
        model: The model for which the states' clouds are read. The default is `Model()`.
        clouds: The source of the clouds, as in `jaxrad.io.Options`. With `"file"`, the states' own
            water is used, and the condensate scheme can be fitted. By default the clouds are
            diagnosed, unless the model's `cloud_source` is another.

    Returns:
        The problem, with one observation for each band or box in each month.

    Raises:
        InputError: If a quantity is unknown, if a state has no date or latitude, or if the states
            and the targets share no month or place.
    """
    notes, sets = notes or Notes(), [targets] if isinstance(targets, xr.Dataset) else targets
    present = [name for name in TYPICAL_ERRORS if any(name in each for each in sets)]
    fit = (
        fit
        or [x for x in (*CLOUD_EFFECTS, *LIDAR_COVERS, HISTOGRAM) if x in present]
        or CLOUD_EFFECTS
    )
    unknown = [name for name in fit if name not in TYPICAL_ERRORS]
    if unknown:
        raise InputError(f"cannot fit {unknown[0]!r}; choose from {', '.join(TYPICAL_ERRORS)}")
    if clouds == "none":
        raise InputError("a clear sky has no cloud to fit; choose file, overcast or diagnose")
    model, states = model or Model(), [states] if isinstance(states, xr.Dataset) else states
    options = Options(clouds=source_for_means(model, clouds), daily_mean=True)
    state, places = _read(states, model, options, notes)
    useful = [each for each in sets if set(fit) & set(each)] or sets
    if len(useful) < len(sets):
        notes.warn(f"{len(sets) - len(useful)} of the sets of targets hold nothing that is fitted")
    cells, shares = zip(
        *(
            _matched(places, each, month, fit, notes)
            for each in useful
            for month in np.unique(places.month)
        ),
        strict=True,
    )
    table = xr.concat(cells, "cell")
    if not table.sizes["cell"]:
        known = [
            x.isel(lat=x.notnull().any(set(x.dims) - {"lat"}).values) for x in sets[0].values()
        ]
        raise InputError(
            f"the states (latitude {places.latitude.min():g} to {places.latitude.max():g}) and the "
            f"targets ({known[0].south.min():g} to {known[0].north.max():g}) do not overlap"
        )
    members = sparse.hstack(shares).tocoo()
    used, column = np.unique(members.row, return_inverse=True)
    sees_lidar = set(fit) & set(LIDAR_COVERS)
    # A simulator runs only for what is fitted, and the lidar's gives all its covers at once.
    unseen = {*LIDAR_COVERS, HISTOGRAM} - {*fit, *(LIDAR_COVERS if sees_lidar else ())}
    scored = [x for x in present if x in table and x not in unseen]
    observed = {name: table[name].transpose("cell", ...).values for name in scored}
    noise = np.where(table.lon.notnull(), _BOX_ERROR, 1.0) if table.lon.notnull().any() else 1.0
    return ZonalProblem(
        data=state.replace(day=np.float32(mid_month(places.month))).take(used),
        predict=with_histogram_if(
            HISTOGRAM in fit, with_lidar if sees_lidar else top_of_atmosphere
        ),
        observed=observed,
        errors={name: TYPICAL_ERRORS[name] * by_group(noise, observed.get(name)) for name in fit},
        weights=table.area.values,
        members=Members(column, members.col, members.data),
        ordered=True,
        latitude=table.lat.values,
        longitude=table.lon.values,
        month=table.month.values,
        source=" and ".join(dict.fromkeys(each.attrs["source"] for each in useful)),
    )


def source_for_means(model: Model, clouds: CloudSource | None) -> CloudSource | None:
    """Satellite means are fitted with diagnosed clouds, unless the user or the model says not."""
    return clouds or (None if model.cloud_source in ("file", "overcast") else "diagnose")


def _matched(
    places: _Places, targets: xr.Dataset, month: int, fit: Sequence[str], notes: Notes
) -> tuple[xr.Dataset, sparse.csr_array]:
    """A month's cells that are observed and covered, and each column's share of each."""
    observed = _for_month(targets, month, notes)
    bands, is_map = (targets.south.values, targets.north.values), "lon" in targets.dims
    if not is_map:
        observed = observed.expand_dims(lon=[np.nan], axis=1).assign_coords(west=0.0, east=360.0)
    elif np.isnan(places.longitude[places.month == month]).any():
        raise InputError("a state needs longitudes, to be matched with maps")
    blocks = []
    for file in np.unique(places.file):
        chosen = np.flatnonzero((places.month == month) & (places.file == file))
        if not len(chosen):
            continue
        where = places.latitude[chosen], places.longitude[chosen]
        own = sparse.coo_array(
            box_overlaps(*where, bands, (targets.west.values, targets.east.values))
            if is_map
            else band_overlaps(where[0], *bands)
        )
        shape = len(places.month), own.shape[1]
        blocks.append(sparse.csr_array((own.data, (chosen[own.row], own.col)), shape))
    shares = sum(blocks[1:], blocks[0])

    height = np.sin(np.deg2rad(observed.north)) - np.sin(np.deg2rad(observed.south))
    fields = observed.assign(area=height * (observed.east - observed.west) / 360)
    cells = fields.reset_coords(drop=True).stack(cell=("lat", "lon")).reset_index("cell")
    fitted = [
        cells[name].notnull().any(set(cells[name].dims) - {"cell"}) for name in fit if name in cells
    ]
    kept = np.flatnonzero((np.any(fitted, 0) | (not fitted)) & (shares.sum(0) > _LEAST_COVERED))
    cells = cells.isel(cell=kept).assign_coords(month=("cell", np.full(len(kept), month)))
    return cells, shares[:, kept]


def _read(
    datasets: Sequence[xr.Dataset], model: Model, options: Options, notes: Notes
) -> tuple[State, _Places]:
    states, longitudes = [], []
    for file in (resolve(dataset, notes) for dataset in datasets):
        if (period := periods(file)) is None or "latitude" not in file:
            raise InputError(
                "a state needs a date and a latitude, to be matched with the targets"
                + (f"; {file.date_problem}" if file.date_problem else "")
            )
        state = state_for(model, file, options, notes, complete=False)
        if (period.length > 45).any():
            raise InputError(
                "a state is a mean over more than a month, but the targets are monthly"
            )
        complete = complete_columns(state, notes)
        states.append(state.replace(suns=None).take(complete))
        east = optional(file, "longitude", notes, np.full(file.count, np.nan))
        longitudes.append(east[complete])
    state = join_states(states, model)
    origin = np.repeat(np.arange(len(states)), list(map(len, states)))
    return state, _Places(
        state.atmosphere.latitude, np.concatenate(longitudes), month_of(state.day), origin
    )


def _for_month(targets: xr.Dataset, month: int, notes: Notes) -> xr.Dataset:
    if month in targets.month:
        return targets.sel(month=month, drop=True)
    if ANY_MONTH in targets.month:
        notes.add(f"the targets name no month; taken to be for {calendar.month_name[month]}")
        return targets.sel(month=ANY_MONTH, drop=True)
    have = ", ".join(calendar.month_name[each] for each in targets.month.values)
    raise InputError(
        f"the states and the targets do not overlap: {calendar.month_name[month]} against {have}"
    )
