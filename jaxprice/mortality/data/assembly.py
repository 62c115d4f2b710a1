"""From series to arrays [ages, years] of deaths, central exposures and central rates."""

from typing import Literal, NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading.cures import Unreadable

from .axes import for_years
from .pairing import Pairing
from .series import OLDEST_AGE, Series, check_single_ages

_MOST_YEARS = 500


class Axes(NamedTuple):
    ages: np.ndarray
    years: np.ndarray  # empty for a table without years, which has one column

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.ages), max(len(self.years), 1)

    def cell(self, row: int, column: int) -> str:
        """For a message."""
        age = f"age {self.ages[row]}"
        return f"year {self.years[column]}, {age}" if len(self.years) else age


def axes_of(
    pairing: Pairing, *, ages: tuple[int, int] | None, years: tuple[int, int] | None, per: float | None
) -> Axes:
    """The wanted ages and years, or else all that have a rate."""
    used = pairing.mortality + pairing.exposures
    first = used[0]
    age_axis = _axis("ages", ages, used)
    if ages is None:
        age_axis = age_axis[: max(1, np.count_nonzero(age_axis <= _last_age_with_a_rate(first, per)))]
    if first.years is not None:
        return Axes(age_axis, _axis("years", years, used))
    if years is not None:
        raise Unreadable(f"{first.frame.name} has no column of years", for_years(first.frame), "remove `years`")
    return Axes(age_axis, np.array([], int))


def _last_age_with_a_rate(series: Series, per: float | None) -> int:
    """A life table ends with an open age, with q = 1, or with survivors who have no next age. None gives a rate."""
    last = int(series.ages.max())
    if series.quantity == "l":
        alive = series.values(per) > 0
        last_alive = series.ages[alive].max(initial=0)
        first_without = series.ages[~alive & (series.ages > series.ages[alive].min(initial=last))].min(initial=last + 1)
        return int(min(last_alive, first_without - 1)) - 1
    if last == series.open_age:
        last -= 1
    if series.quantity == "q" and series.years is None:
        return min(last, int(series.ages[series.values(per) < 1].max(initial=0)))
    return last


def _axis(key: Literal["ages", "years"], wanted: tuple[int, int] | None, used: list[Series]) -> np.ndarray:
    """The wanted ages or years, or else all of them but an open age. Every series must cover them."""
    labels = [series.ages if key == "ages" else _years_of(series) for series in used]
    lows = [int(its_labels.min()) for its_labels in labels]
    highs = [int(its_labels.max()) for its_labels in labels]
    first, last = wanted or (min(lows), max(highs))
    if key == "ages" and wanted is None and last == used[0].open_age and last > first:
        last -= 1
    for series, low, high in zip(used, lows, highs, strict=True):
        if first < low or last > high:
            raise JaxpriceError(
                f"{key} {first}-{last} are wanted, but {series.frame.name} covers {low}-{high}; set `{key}` within that"
            )
    if last - first >= _MOST_YEARS or (key == "ages" and last > OLDEST_AGE):
        raise JaxpriceError(
            f"{key} {first}-{last} are past the limits of age {OLDEST_AGE} and {_MOST_YEARS} years; set `{key}`"
        )
    return np.arange(first, last + 1)


def _years_of(series: Series) -> np.ndarray:
    assert series.years is not None, "`paired` refuses a table without years beside one with them"
    return series.years


def summed_over_sexes(pairing: Pairing, axes: Axes, per: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Deaths and central exposures [ages, years]."""
    deaths = np.zeros(axes.shape)
    exposure = np.zeros(axes.shape)
    for mortality, exposed in zip(_by_sex(pairing.mortality), _by_sex(pairing.exposures), strict=True):
        lives = _grid(exposed, axes)
        # The Human Mortality Database gives no rate where nobody was exposed.
        values = _grid(mortality, axes, per=per, needed=lives > 0)
        if exposed.quantity == "initial-exposure":
            its_deaths = _deaths_among_starters(mortality.quantity, values, lives)
            lives = _central_exposure(exposed, axes, initial=lives, deaths=its_deaths)
        elif mortality.quantity == "deaths":
            its_deaths = values
        else:
            its_deaths = _central_rates(mortality, axes, values) * lives
        deaths += its_deaths
        exposure += lives
    return deaths, exposure


def rates_alone(series: Series, axes: Axes, per: float | None) -> np.ndarray:
    """Central rates [ages, years]."""
    return _central_rates(series, axes, _grid(series, axes, per=per))


def _deaths_among_starters(quantity: str | None, values: np.ndarray, initial: np.ndarray) -> np.ndarray:
    """A rate on an initial exposure is q, unless it is said to be m."""
    if quantity == "deaths":
        return values
    if quantity == "m":
        return initial * values / (1 + values / 2)
    return initial * values


def _central_exposure(series: Series, axes: Axes, *, initial: np.ndarray, deaths: np.ndarray) -> np.ndarray:
    """Those who die are exposed for half the year, on average."""
    impossible = (deaths > initial) & (initial > 0)
    if impossible.any():
        raise JaxpriceError(
            f"{series.frame.name}: {axes.cell(*np.argwhere(impossible)[0])} has more deaths than initial exposure; "
            'end `ages` below it, or set `holds` to "central-exposure" if that is what the file holds'
        )
    return np.where(initial > 0, initial - deaths / 2, 0)


def _by_sex(alike: list[Series]) -> list[Series]:
    return sorted(alike, key=lambda series: series.sex or "")


def _grid(series: Series, axes: Axes, *, per: float | None = None, needed: np.ndarray | bool = True) -> np.ndarray:
    """A series as [ages, years], with survivors turned into q. A missing value is refused where `needed`, or is 0."""
    if series.quantity == "l":
        return _q_from_survivors(series, axes, per)
    return _values_on(series, axes, per=per, needed=needed)


def _values_on(series: Series, axes: Axes, *, per: float | None, needed: np.ndarray | bool) -> np.ndarray:
    if _is_abridged(series.ages):
        check_single_ages(series.frame.name, series.ages)
    rows = series.ages - axes.ages[0]
    columns = np.zeros_like(rows) if series.years is None else series.years - axes.years[0]
    inside = (rows >= 0) & (rows < axes.shape[0]) & (columns >= 0) & (columns < axes.shape[1])
    grid = np.full(axes.shape, np.nan)
    grid[rows[inside], columns[inside]] = series.values(per)[inside]
    missing = np.isnan(grid) & needed
    if missing.any():
        column, row = np.argwhere(missing.T)[0]  # the earliest year first
        entries = np.flatnonzero((rows == row) & (columns == column))
        place = series.at(entries[0]) if len(entries) else series.frame.name
        keys = "`ages`" if series.years is None else "`years` and `ages`"
        raise JaxpriceError(
            f"{place}: the {series.quantity} of {axes.cell(row, column)} is missing; fill it in, or choose {keys} "
            "that leave it out"
        )
    return np.nan_to_num(grid)


def _q_from_survivors(series: Series, axes: Axes, per: float | None) -> np.ndarray:
    """q(x) = 1 − l(x + 1) / l(x), within each year's table."""
    one_age_more = Axes(np.append(axes.ages, axes.ages[-1] + 1), axes.years)
    survivors = _values_on(series, one_age_more, per=per, needed=True)
    wrong = (survivors[1:] > survivors[:-1]) | (survivors[:-1] == 0)
    if wrong.any():
        raise JaxpriceError(
            f"{series.frame.name}: the survivors should be above 0 and never rise, but are not so after "
            f"{axes.cell(*np.argwhere(wrong)[0])}; correct them, or end `ages` below it"
        )
    return 1 - survivors[1:] / survivors[:-1]


def _is_abridged(ages: np.ndarray) -> bool:
    """Most ages are lacking, as in a table for 0, 1, 5, 10, ... A smaller gap matters only among the wanted ages."""
    return bool(len(np.unique(ages)) < np.ptp(ages) / 2)


def _central_rates(series: Series, axes: Axes, rates: np.ndarray) -> np.ndarray:
    """m = −log(1 − q), for a constant force within each year."""
    if series.quantity not in ("q", "l"):
        return rates
    certain = (rates == 1).any(axis=1)
    if certain.any():
        age = axes.ages[certain.argmax()]
        raise JaxpriceError(f"{series.frame.name}: q is 1 at age {age}, which gives no death rate; end `ages` below it")
    return -np.log1p(-rates)
