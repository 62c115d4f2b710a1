"""The life table in one of the Society of Actuaries' files, many of which hold something else."""

import re

import numpy as np

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.reading.reads import unit_in_words

from .generations import Column, table_of_columns
from .probabilities import (
    RateGrid,
    SelectLayout,
    Table,
    TableReading,
    by_age_at_entry,
    checked_grid,
    in_year,
    layout_in_words,
    q_from_survivors,
    trimmed,
)
from .series import check_single_ages
from .soa import Part, Published

# A file that names no kind is taken on trust.
_MORTALITY = re.compile(r"mortality|cso|life|ad&d|^$", re.IGNORECASE)
_OTHER_DECREMENT = re.compile(r"termination|incidence|recovery|remarriage", re.IGNORECASE)

# Some files are filed under mortality, and only their titles tell that they hold something else.
_TITLE_OF_FACTORS = re.compile(
    r"(adjustment|selection|reduction|improvement|factoring out) factors|^(projection )?scale\b", re.IGNORECASE
)
_TITLE_OF_DECREMENT = re.compile(r"\b(remarriage|lapse|withdrawal|turnover)(?= table| rates)", re.IGNORECASE)
_TITLE_OF_GENERATIONS = re.compile(r"generation table|table de g[eé]n[eé]ration|cohort|year of birth", re.IGNORECASE)

# q[17] and q[16]+1, as the CMI publishes them. By age at entry the second would be q[17]+1, which is 0.000548.
_FIRST_ROW_OF_AM92 = [0.000427, 0.000552]

_WORKING_AGES = (20, 60)
_HIGHEST_USUAL_Q = 0.3  # at working ages; disabled lives have a tenth of it
# From the last select rate to the first ultimate one, real tables rise by a factor of 0.9 to 2.1.
_JUMP = 2.5
_NO_JUMP = 1.5


def published_table(file: Published, keys: TableReading) -> Table:
    name = file.full_name
    decrement = _decrement(file, keys)
    parts = _parts_meant(file, keys.part)
    if any(part.axes[:1] != ["age"] for part in parts):
        raise JaxpriceError(f"{name} is not by age and whole years, so it is no life table; choose another")
    if parts[-1].axes[1:] == ["year"] and _TITLE_OF_GENERATIONS.search(file.title):
        raise JaxpriceError(f"{name} is by year of birth, in a layout that is not read; give its publisher's file")
    if decrement is None and keys.year is None and len(parts) == 1 and _is_by_calendar_year(parts[0]):
        return _by_age_and_year(file, parts[0], keys)
    ages, values = _ultimate_column(name, parts[-1], keys.year)
    holds_survivors = _holds_survivors(file, values)
    q = q_from_survivors(name, ages, values) if holds_survivors else values / (keys.per or 1)
    if decrement is None:
        _check_like_mortality(name, ages[: len(q)], q)

    what = f"probabilities of {'leaving' if decrement else 'death'}"
    select = None
    if len(parts) == 2:
        layout = keys.select or _layout_of(parts[0])
        select = _select_rates(name, parts[0], layout, keys.per or 1)
        what += f", select for {select.values.shape[1]} year(s) {layout_in_words(layout)}"
    years_on = _years_past_listed_age(file, parts[-1])
    if years_on:
        what += f", with the ultimate rate of row x at age x + {years_on}"
    if holds_survivors:
        read = file.read("survivors", parts, unit="lives")
    else:
        read = file.read(what, parts, year=keys.year, unit=unit_in_words(keys.per or 1))
    ultimate = checked_grid(name, ages[0] + years_on, q[:, None])
    return Table(
        name=name,
        ultimate=ultimate,
        select=select,
        read=read,
        decrement=decrement,
        only_accidents="ad&d" in file.content.lower(),
    )


def _is_by_calendar_year(part: Part) -> bool:
    return part.axes[1:] == ["year"] and part.across is not None and bool(part.across[0] > 1000)


def _by_age_and_year(file: Published, part: Part, keys: TableReading) -> Table:
    assert part.across is not None
    columns = {}
    for year in part.across.tolist():
        ages, values = _ultimate_column(file.full_name, part, year)
        columns[year] = Column(ages, values / (keys.per or 1))
    by = keys.by or "year"
    read = file.read("probabilities of death", [part], unit=unit_in_words(keys.per or 1))
    return table_of_columns(file.full_name, columns, by=by, read=read)


def _decrement(file: Published, keys: TableReading) -> str | None:
    """What the file's probabilities are of, or None for death. Refuses a file that holds no probabilities."""
    refusal = f"{file.full_name} is not a mortality table but"
    if _MORTALITY.search(file.content):
        if _TITLE_OF_FACTORS.search(file.title):
            raise JaxpriceError(f"{refusal} one of factors, as its name says; choose one that is")
        in_title = _TITLE_OF_DECREMENT.search(file.title)
        return in_title[0] if in_title else None
    if file.is_improvement_scale:
        cure = "give it as `improvement`"
    elif not _OTHER_DECREMENT.search(file.content):
        cure = "choose one that is"
    elif keys.holds == "q":
        return file.content
    else:
        cure = 'choose one that is, or set holds = "q" if these are the yearly probabilities of a transition'
    raise JaxpriceError(f"{refusal} of the kind {quoted(file.content)}; {cure}")


def _check_like_mortality(name: str, ages: np.ndarray, q: np.ndarray) -> None:
    """Catch factors under a title that does not give them away."""
    youngest, oldest = _WORKING_AGES
    working = q[(ages >= youngest) & (ages <= oldest)]
    if len(working) >= 10 and np.median(working) > _HIGHEST_USUAL_Q:
        raise JaxpriceError(
            f"{name} is not a mortality table: its values at ages {youngest}-{oldest} are about "
            f"{np.median(working):.2g}; choose one that is, or set `per` if they are not per life"
        )


def _parts_meant(file: Published, wanted: int | None) -> list[Part]:
    """One part, or a select and an ultimate one."""
    if wanted is None and _are_select_and_ultimate(file.parts):
        return file.parts
    return [file.part(wanted)]


def _are_select_and_ultimate(parts: list[Part]) -> bool:
    """The first of two has several durations, or, with a select period of one year, says so in its description."""
    return len(parts) == 2 and (parts[0].across is not None or "select" in parts[0].description.lower())


def _ultimate_column(name: str, part: Part, year: int | None) -> tuple[np.ndarray, np.ndarray]:
    """The ages and values of a part that has one column, or one for each calendar year."""
    if part.across is None:
        return trimmed(name, part.ages, part.values[:, 0])
    if part.axes[1:] != ["year"]:
        raise JaxpriceError(f"{name} has select rates without ultimate ones; leave `part` out, or choose another")
    if part.across[-1] < 1000:
        raise JaxpriceError(f"{name} is by years since entry, and has no ultimate rates; choose another")
    column = in_year(name, part.across, year).argmax()
    return trimmed(name, part.ages, part.values[:, column])


def _holds_survivors(file: Published, values: np.ndarray) -> bool:
    """The SOA's kind "Life Table" may hold l or q, and only their size tells which."""
    return file.content.lower() == "life table" and bool(values[0] > 10)


def _layout_of(select: Part) -> SelectLayout:
    """Some select tables, the CMI's among them, describe their values as q[x-t]+t. The SOA's AM92 omits to."""
    is_am92 = select.ages[0] == 17 and select.values[0].tolist() == _FIRST_ROW_OF_AM92
    return "attained" if is_am92 or re.search(r"q ?\[x ?- ?t\]", select.description) else "entry"


def _select_rates(name: str, part: Part, layout: SelectLayout, per: float) -> RateGrid:
    check_single_ages(name, part.ages)
    if part.across is not None and (part.across[0] > 1 or (np.diff(part.across) != 1).any()):
        raise JaxpriceError(f"{name} lacks select rates for some years since entry; choose another, or set part = 2")
    q = by_age_at_entry(part.values) if layout == "attained" else part.values
    return checked_grid(name, part.ages[0], q / per)


def _years_past_listed_age(file: Published, ultimate: Part) -> int:
    """The select period if the ultimate rates are listed by age at entry, and otherwise 0.

    A printed select table has its ultimate rates as a last column, in the row of the age at entry, and some files
    keep those ages. Then the two parts start at the same age, and the rates jump unless they are read along the row.
    """
    if not _are_select_and_ultimate(file.parts) or ultimate is not file.parts[1]:
        return 0
    select = file.parts[0]
    period = select.values.shape[1]
    if select.ages[0] != ultimate.ages[0] or _layout_of(select) == "attained":
        return 0
    jumps = _step_to_ultimate(select, ultimate, years_on=period) > _JUMP
    runs_along_row = _step_to_ultimate(select, ultimate, years_on=0) < _NO_JUMP
    return period if jumps and runs_along_row else 0


def _step_to_ultimate(select: Part, ultimate: Part, *, years_on: int) -> float:
    """The usual ratio of the ultimate rate that is listed `years_on` past an age at entry to the last select one."""
    _, select_rows, ultimate_rows = np.intersect1d(select.ages + years_on, ultimate.ages, return_indices=True)
    before = select.values[select_rows, -1]
    after = ultimate.values[ultimate_rows, 0]
    both = (before > 0) & (after > 0)
    return float(np.median(after[both] / before[both])) if both.any() else 1.0
