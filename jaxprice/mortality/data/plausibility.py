"""Whether numbers can be a life table, whatever their headers say; and which is the more exact of q and l."""

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.pointing import for_role

from .generations import Column
from .probabilities import trimmed
from .series import Series

_OLD = 60
_DECADES = 20  # years, in which old people's death rates rise about sixfold
_FAR_MORE_EXACT = 10
_MOST_DECIMALS = 12


def could_hold(series: Series) -> list[str]:
    """What a column that does not say may hold: survivors if it starts at a round number and falls, or else rates."""
    numbers = series.frame.peek(series.first_column)[:10]
    starts_round = numbers[0] == 1 or numbers[0] >= 100
    return ["l"] if starts_round and (np.diff(numbers) < 0).all() else ["q", "m"]


def check_not_survivors(series: Series, column: Column) -> None:
    """Refuse death rates that start at 1 and fall."""
    rates = -np.log1p(-column.q) if series.quantity == "m" else column.q
    if len(rates) > 1 and rates[0] > 0.9 and (np.diff(rates) <= 0).all() and rates[-1] < rates[0]:
        raise Unreadable(
            f"{series.frame.name}: column {series.frame.called(series.first_column)} falls from {rates[0]:.3g} at age "
            f"{column.ages[0]}, as survivors do and death rates do not",
            [*each("holds", ["l"]), *for_role(series.frame, "l", [series.first_column])],
        )


def why_no_deaths(column: Column) -> str | None:
    """What shows that rates are not of death: they do not rise at old ages. One rate for all ages is taken as meant."""
    ages = column.ages[: len(column.q)]
    old = (ages >= _OLD) & (ages <= 100) & (column.q < 1)
    q, ages = column.q[old], ages[old]
    if len(q) < _DECADES or ages[0] > 80 or np.ptp(column.q[column.q < 1]) < 1e-9:
        return None
    early, late = np.median(q[:5]), np.median(q[-5:])
    if late > 1.2 * early:
        return None
    return f"its rates do not rise with age: they are {early:.3g} near {ages[2]} and {late:.3g} near {ages[-3]}"


def more_exact(series: Series, column: Column, survivors: Series) -> Column:
    """The q of `series`, or at each age that of the `survivors` beside it if rounding spoils those far less.

    The two must agree, within their rounding. Survivors that cannot be read check nothing.
    """
    try:
        ages, alive = trimmed(series.frame.name, survivors.ages, survivors.values(per=1))
    except JaxpriceError:
        return column
    _, rows, own = np.intersect1d(column.ages, ages[:-1][alive[:-1] > 0], return_indices=True)
    if not len(rows) or (np.diff(alive) > 0).any():
        return column
    from_survivors = 1 - alive[own + 1] / alive[own]
    error_of_l = _last_digit(alive) / alive[own]
    error_of_q = _last_digit(column.q) / 2
    apart = np.abs(from_survivors - column.q[rows]) > 2 * (error_of_l + error_of_q) + 0.2 * from_survivors
    if apart.mean() > 0.5:
        frame, first = series.frame, int(apart.argmax())
        raise Unreadable(
            f"{frame.name}: columns {frame.called(series.first_column)} and {frame.called(survivors.first_column)} "
            f"disagree: at age {ages[own[first]]}, q is {column.q[rows[first]]:.4g} by one and "
            f"{from_survivors[first]:.4g} by the other",
            [*for_role(frame, "q", [series.first_column]), *for_role(frame, "l", [survivors.first_column])],
        )
    # A q that is exact as it stands, as 0.01 may be, gives the very survivors.
    is_better = (_FAR_MORE_EXACT * error_of_l < error_of_q) & (np.abs(from_survivors - column.q[rows]) > error_of_l)
    q = column.q.copy()
    q[rows[is_better]] = from_survivors[is_better]
    if is_better.any() and q[-1] == 0:  # rounded to nothing, with no later survivors to mend it
        return Column(column.ages[:-1], q[:-1])
    return Column(column.ages, q)


def _last_digit(numbers: np.ndarray) -> float:
    """The unit of the last decimal that any of the numbers has: 0.01 for 0.25 and 3.1."""
    for decimals in range(_MOST_DECIMALS):
        if np.allclose(numbers, numbers.round(decimals), rtol=1e-14, atol=1e-15):
            return 10.0**-decimals
    return 10.0**-_MOST_DECIMALS
