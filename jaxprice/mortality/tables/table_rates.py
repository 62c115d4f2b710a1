"""The probabilities of death that one life meets in a table: select, then ultimate, and then past the last row."""

import math
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.closure import Closure
from jaxprice.mortality.data.probabilities import RateGrid, Table

_NEGLIGIBLE_HAZARD = 30  # survival is then 1e-13
_LONGEST_OPEN_GROUP = 3000  # years


def without_closed_group(table: Table, closure: Closure | None) -> Table:
    """The table less any open group that `closure` takes the place of, which it does if it reaches that far."""
    group = table.open_group
    if closure is None or group is None or closure.age < group.age or len(table.ultimate.values) == 1:
        return table
    single_ages = replace(table.ultimate, values=table.ultimate.values[:-1])
    return replace(table, ultimate=single_ages, open_group=None)


def of_generation(table: Table, age: int, year: int) -> Table:
    """The table by age alone of those who reach `age` as the calendar `year` starts. The last year goes on for ever."""
    generations = table.generations
    if generations is None:
        return table
    grid, years = generations.q, generations.years
    rows = np.arange(len(grid.values))
    born = year - age
    met = np.full(len(rows), born) if generations.by == "birth" else born + grid.first_age + rows
    q = grid.values[rows, np.clip(met - years.start, 0, len(years) - 1)]
    first = int(np.isfinite(q).argmax())
    past_the_end = np.append(np.isnan(q[first:]), True)
    name = f"{table.name} for those born in {born}"
    return replace(
        table, name=name, ultimate=RateGrid(grid.first_age + first, q[first:][: past_the_end.argmax(), None])
    )


def constant_from(table: Table) -> float:
    """The age from which the table has one force of mortality for ever."""
    group = table.open_group
    return math.inf if group is None or group.force is None else group.age


def probabilities(table: Table, age: int, closure: Closure | None, *, through: int, duration: int = 0) -> np.ndarray:
    """q from `age` to the first q of 1, for a life that was selected `duration` years ago.

    An open group with a force has no q of 1, and is followed `through` that age.
    """
    ultimate = _ultimate_rates(table, closure, through=max(through, age))
    first_age = table.ultimate.first_age
    if table.select is None or duration >= table.select.values.shape[1]:
        if not first_age <= age < first_age + len(ultimate):
            last_age = min(first_age + len(ultimate) - 1, constant_from(table))
            raise JaxpriceError(
                f"age {age} is outside the ages {first_age}-{last_age} of {table.name}; choose another table"
            )
        select = np.zeros(0)
    else:
        entry = age - duration
        select = _select_rates(table.select, entry, table.name)[duration:]
        if not (len(select) or duration) or age + len(select) < first_age:
            raise JaxpriceError(f"{table.name} has no rate for age {age + len(select)} of a life selected at {entry}")
    after_selection = ultimate[age + len(select) - first_age :]
    return until_certain(np.concatenate([select, after_selection if len(after_selection) else [1]]))


def until_certain(q: np.ndarray) -> np.ndarray:
    """The probabilities of death up to and with the first of 1 or more, or all of them if there is none."""
    certain = q >= 1
    return q[: certain.argmax() + 1] if certain.any() else q


def until_negligible(hazards: np.ndarray, *, years_to_group: int, name: str) -> np.ndarray:
    """Yearly hazards that end in an open group, carried on or cut to where next to nobody who entered it is left."""
    last = hazards[-1]
    if np.isinf(last):
        return hazards
    if last * _LONGEST_OPEN_GROUP < _NEGLIGIBLE_HAZARD:
        raise JaxpriceError(
            f"the force of mortality in the open age group of {name} comes to {last:.2g}, so lives would last for "
            "centuries; check `scale` and `improvement`, or set closure = {}"
        )
    group = np.append(hazards[years_to_group:], np.full(math.ceil(_NEGLIGIBLE_HAZARD / last), last))
    years = np.searchsorted(np.cumsum(group), _NEGLIGIBLE_HAZARD) + 1
    return np.concatenate([hazards[:years_to_group], group[:years], [np.inf]])


def _select_rates(select: RateGrid, age: int, name: str) -> np.ndarray:
    """The select q of a life that is selected at `age`, up to the first that is missing."""
    if not select.first_age <= age <= select.last_age:
        raise JaxpriceError(
            f"age {age} is outside the select ages {select.first_age}-{select.last_age} of {name}; "
            "choose another table, or the ultimate one alone with part = 2"
        )
    q = select.values[age - select.first_age]
    missing = np.isnan(q)
    return q[: missing.argmax()] if missing.any() else q


def _ultimate_rates(table: Table, closure: Closure | None, *, through: int) -> np.ndarray:
    q = table.ultimate.values[:, 0]
    last_age = table.ultimate.last_age
    group = table.open_group
    if group is not None and group.force is not None:
        return np.append(q[:-1], np.full(through - group.age + 1, -np.expm1(-group.force)))
    if (q == 1).any():
        return q if q[-1] == 1 else np.append(q, 1)
    if closure is None:
        return np.append(q, 1)
    closing, rates = closure.after(table.ultimate.first_age, last_age), -np.log1p(-q)
    edge = rates[closing.edge_ages - last_age - 1] if len(q) > 1 else np.zeros(1)
    if (edge == 0).any() or closure.age <= last_age:
        raise JaxpriceError(
            f"closure needs two last rates above 0, and an age past {last_age}; remove it, or raise that"
        )
    if closing.kannisto and edge.max() >= 1:
        raise JaxpriceError("Kannisto's closure needs death rates under 1; give it younger `ages`")
    return np.concatenate([q, -np.expm1(-closing.closed(rates[:, None])[len(q) :, 0]), [1]])
