"""Warnings about a life table and its improvement scale."""

import numpy as np

from jaxprice.checking.errors import tagged
from jaxprice.mortality.data.probabilities import Table
from jaxprice.mortality.data.scales import Improvement

_ADULT = 18
_PENSION_AGE = 65
_PAST_ANY_PENSION = 115  # projected tables stop at about 120, with a q well below 1
_HARDLY_REACHED = 1e-3  # a chance so small that what happens afterwards moves no price
_MUCH_OF_A_VALUE = 0.1
_PROJECTED_YEARS = 30  # that a scale is judged on

_CLOSE_IT = "set closure = {} to extend the single ages by Coale-Kisker instead"


def on_the_end(table: Table) -> list[str]:
    """A warning if a table without a closure ends on a rate that its file does not give."""
    q = table.ultimate.values[:, 0]
    last_age = table.ultimate.last_age
    if table.generations is not None and last_age >= _PAST_ANY_PENSION:
        return []
    if not (q == 1).any():
        text = (
            f"{table.name} ends at age {last_age} with q below 1, so age {last_age + 1} gets q = 1; "
            "set closure = {} to extend it by Coale-Kisker instead"
        )
        return [tagged("open-table", text)]
    age = max(table.ultimate.first_age, min(_PENSION_AGE, last_age))
    reaching = np.prod(1 - q[age - table.ultimate.first_age : -1])
    if table.open_group is None or table.open_group.force is not None or reaching < _HARDLY_REACHED:
        return []
    text = (
        f"{table.name} ends with the open age group {last_age}+, which {reaching:.1%} of lives aged {age} reach, and "
        f"does not say how long it lasts, so all die within a year; give it an mx or an ex, or {_CLOSE_IT}"
    )
    return [tagged("open-age", text)]


def on_open_group(table: Table, ages: np.ndarray, present_values: np.ndarray) -> list[str]:
    """A warning if much of the value of payments, made at these `ages`, lies in the table's open age group."""
    group = table.open_group
    sizes = np.abs(present_values)
    if group is None or not sizes.any():
        return []
    share = sizes[ages >= group.age].sum() / sizes.sum()
    if share <= _MUCH_OF_A_VALUE:
        return []
    if group.force is None:
        assumed = "where all die within a year"
    else:
        assumed = f"where the force of mortality stays at {group.force:.3g} however old the life"
    text = (
        f"{share:.0%} of the value lies in the open age group {group.age}+ of {table.name}, {assumed}; "
        f"use a table with older ages, or {_CLOSE_IT}"
    )
    return [tagged("open-age", text)]


def on_generation(table: Table) -> list[str]:
    if table.born is None:
        return []
    text = (
        f"{table.name} is by year of birth, so every life is valued as one born in {table.born}, and not on that "
        "calendar year's rates; remove `year` and set a valuation_date, so that each life reads its own"
    )
    return [tagged("table-kind", text)]


def on_causes(table: Table) -> list[str]:
    if not table.only_accidents:
        return []
    text = (
        f"{table.name} holds accidental deaths alone, a small share of all deaths, so lives last far too long on it; "
        "choose another `table`, or give it to a transition between `states`"
    )
    return [tagged("table-kind", text)]


def _neighbours(table: Table, age: int, q: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The rate before each q, and the one after it."""
    padded = np.concatenate([[_rate_before(table, age)], q, [_rate_after(table, age + len(q) - 1)]])
    return padded[:-2], padded[2:]


def spikes_in(table: Table, age: int, q: np.ndarray) -> np.ndarray:
    """Which of the probabilities of death `q`, from `age` on, stand far above both their neighbours."""
    before, after = _neighbours(table, age, q)
    return (q > 2 * before) & (q > 2 * after) & (age + np.arange(len(q)) >= _ADULT)


def on_spikes(table: Table, age: int, q: np.ndarray) -> dict[int, str]:
    """A warning for each spike that a life may meet, by its age. `q` are the life's rates from `age` on."""
    before, after = _neighbours(table, age, q)
    reached = np.cumprod(np.append(1, 1 - q[:-1])) > _HARDLY_REACHED
    notes = {}
    for year in np.flatnonzero(spikes_in(table, age, q) & reached):
        smooth = np.sqrt(before[year] * after[year])
        text = (
            f"{table.name} has q = {q[year]:g} at age {age + year}, between {before[year]:g} and {after[year]:g}, "
            f"which takes {1 - (1 - q[year]) / (1 - smooth):.2%} off all later survival; if that is a misprint, "
            "give a corrected copy as `table`"
        )
        notes[age + int(year)] = tagged("spike", text)
    return notes


def _rate_before(table: Table, age: int) -> float:
    """The neighbour of a life's first rate. A newly selected life has none."""
    return _ultimate_rate(table, age - 1) if table.select is None else np.inf


def _rate_after(table: Table, age: int) -> float:
    """The neighbour of a life's last rate. Zeros after a q of 1 are padding."""
    return _ultimate_rate(table, age + 1) or np.inf


def _ultimate_rate(table: Table, age: int) -> float:
    """The ultimate q at this age. It is infinite outside the table, so that nothing is a spike beside it."""
    ultimate = table.ultimate
    inside = ultimate.first_age <= age <= ultimate.last_age
    return float(ultimate.values[age - ultimate.first_age, 0]) if inside else np.inf


def on_sign(improvement: Improvement, *, base_year: int, start_year: int) -> list[str]:
    """A warning if a scale raises mortality at most ages, in the years that a valuation uses."""
    grid = improvement.rates
    years = np.arange(min(base_year, start_year) + 1, start_year + _PROJECTED_YEARS)
    columns = np.clip(years - (grid.first_year or 0), 0, grid.values.shape[1] - 1)
    by_age = grid.values[:, columns].mean(axis=1)
    worse = by_age < 0
    if worse.sum() <= np.count_nonzero(by_age) / 2:
        return []
    rise = -np.median(by_age[worse])
    if improvement.read is None:
        cure = f"if it should fall, write improvement = {rise:g}"
    elif improvement.sign == -1:
        cure = "if it should fall, remove sign = -1"
    else:
        cure = "if the file writes a fall as negative, set improvement = { file = ..., sign = -1 }"
    text = (
        f"{improvement.name} makes mortality worse at {'all' if worse.all() else 'most'} ages, by about {rise:.1%} a "
        f"year, or {(1 + rise) ** _PROJECTED_YEARS - 1:.0%} in {_PROJECTED_YEARS} years; {cure}"
    )
    return [tagged("improvement-sign", text)]
