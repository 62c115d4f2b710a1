"""Life tables: aggregate or select, by sex, and generational under an improvement scale."""

import copy
import math
import os
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, Literal, Self, TypeAlias, TypeVar

import numpy as np
from pydantic import model_validator

from jaxprice.checking.errors import JaxpriceError, about, listed, quoted, tagged, warn
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Scale, Spec, Term, Year
from jaxprice.mortality.base import ON_BOTH_SEXES, with_scale
from jaxprice.mortality.closure import Closure
from jaxprice.mortality.data.probabilities import SecondAxis, SelectLayout, Table, TableReading
from jaxprice.mortality.data.series import OLDEST_AGE, Quantity, Sex
from jaxprice.reading import names
from jaxprice.reading.reads import Read
from jaxprice.vocabulary.dates import NO_VALUATION_DATE, ValuationDate, check_agree
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.tables import hazards_of, improved

from . import table_notes, table_rates
from .generational import Generational
from .lifetime import Interpolation
from .table_sources import improvements_by_sex, tables_by_sex

if TYPE_CHECKING:
    import pandas as pd

Entry = TypeVar("Entry")

TableLike: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, object]"
"""An id such as "soa:887", a file, a DataFrame or a dict of columns; {"file": one of those, "column": ...}, which has
keys of its own; or a dict of any of these for each sex."""


class Younger(Spec):
    """Another table for the ages below `below`, such as employees' before retirement."""

    table: object
    below: Term


class TableKeys(TableReading):
    """A deal's [mortality], for a table. Each of these is also a parameter of `LifeTable`."""

    table: object
    younger: Younger | None = None
    scale: Scale = 1
    scale_on: Literal["force", "q"] = "force"
    interpolation: Interpolation = "uniform"
    closure: Closure | None = None
    improvement: object = None
    base_year: Year | None = None
    start_year: Year | None = None
    generation: Literal["exact", "year"] = "exact"
    populations: dict[str, dict[str, object]] | None = None

    @model_validator(mode="after")
    def _check(self) -> "TableKeys":
        if (self.improvement is None) != (self.base_year is None):
            raise ValueError("improvement and base_year (the table's) go together")
        return self


class LifeTable(Generational):
    """A life table as a mortality: aggregate or select, by sex, and generational under an improvement scale.

    Rates that change with time need a valuation date: that of `price`, or the first day of `start_year`.

    Args:
        table: An id of the Society of Actuaries such as "soa:887"; a file, a DataFrame or a dict of columns of age and
            q; or {"male": ..., "female": ...}.
        sex, year, part: Pick one table from a source that holds several. `part` counts an SOA file's tables from 1.
        scale (1), scale_on ("force"): A multiplier of the force of mortality; or with "q" of q.
        interpolation ("uniform"): How deaths are spread within a year of age; or "constant" force, or "balducci".
        closure: Extends a table that ends with q below 1 or with an open age group: {} by Coale and Kisker's method, or
            {"method": "kannisto"}. Without it a group such as "85+" keeps its force for ever.
        younger: {"table": ..., "below": 62} gives the ages below 62 another table.
        improvement, base_year: An improvement scale or one yearly rate i, and the table's own year. In the year y,
            q(x, y) = q(x) · Π (1 − i(x, s)) over the years s after `base_year` up to y.
        start_year: The calendar year at whose start the valuation is, if there is no valuation date.
        by, generation ("exact"): Without `year`, a table by age and year is read along each life's generation. `by` is
            "year" if its years are calendar years, or "birth". generation="year" reads the calendar year of birth
            alone.
        populations: {"widows": {"table": ...}} adds tables that a life picks with `population`. Their keys replace
            these.
        sheet, cells: The sheet of a workbook, and the block that holds the table, as "A11:P111".
        column, where: The column of the rates; {header: value}, which picks the rows.
        values: What the words of a column mean, as {"sex": {"1": "male", "2": "female"}}.
        columns: The columns by role, each by its header or its letter, as {"age": "A", "q": "P"}.
        holds, per, decimal: What the numbers are ("q", "m", "l" or "p"); their unit, as 1000; and "." or ",".
        select: Whether a select table's row is the "attained" age or the age at "entry".

    A source may carry its own keys for reading, as in improvement={"file": "scales.csv", "column": "G2", "per": 100}. A
    scale that writes a fall in mortality as negative takes "sign": -1.

    >>> import jaxprice as jp
    >>> round(jp.LifeTable("soa:887").survival(65, 20), 4)
    0.53
    >>> round(jp.LifeTable("soa:887", improvement=0.01, base_year=2000, start_year=2025).survival(65, 20), 4)
    0.6488
    """

    @suggests_keywords
    def __init__(
        self,
        table: TableLike,
        *,
        sheet: str | None = None,
        column: str | None = None,
        cells: str | None = None,
        columns: Mapping[str, str] | None = None,
        where: Mapping[str, str | float] | None = None,
        values: Mapping[str, Mapping[str, str | float]] | None = None,
        decimal: Literal[".", ","] | None = None,
        holds: Quantity | None = None,
        per: float | None = None,
        sex: Sex | None = None,
        year: int | None = None,
        part: int | None = None,
        select: SelectLayout | None = None,
        by: SecondAxis | None = None,
        younger: Mapping[str, object] | None = None,
        scale: float = 1,
        scale_on: Literal["force", "q"] = "force",
        interpolation: Interpolation = "uniform",
        closure: Closure | Mapping[str, object] | None = None,
        improvement: "TableLike | float | None" = None,
        base_year: int | None = None,
        start_year: int | None = None,
        generation: Literal["exact", "year"] = "exact",
        populations: Mapping[str, Mapping[str, object]] | None = None,
    ) -> None:
        keys: dict[str, Any] = stated(LifeTable.__init__, locals())
        self._keys = TableKeys(table=table, **keys)
        self._now: float | None = self._keys.start_year
        self._tables = {
            sex: table_rates.without_closed_group(table, self._keys.closure)
            for sex, table in tables_by_sex(table, self._keys).items()
        }
        self._younger: dict[str | None, Table] = {}
        if self._keys.younger is not None:
            with about("younger"):
                self._younger = tables_by_sex(self._keys.younger.table, TableReading(sex=self._keys.sex))
        self._improvements = improvements_by_sex(improvement, self._keys.sex)
        self._check_improved_once()
        self._populations: dict[str, LifeTable] = {}
        for name, changes in (keys.pop("populations", None) or {}).items():
            with about(f"population {quoted(name)}"):
                if "populations" in changes or "start_year" in changes or "interpolation" in changes:
                    raise JaxpriceError("start_year, interpolation and populations are for all tables; move them up")
                self._populations[name.lower()] = table_from({"table": table, **keys, **changes})
        self._generations: dict[tuple[Life, int], np.ndarray] = {}
        warn(self.notes)

    @property
    def _with_two_axes(self) -> list[Table]:
        return [table for table in (*self._tables.values(), *self._younger.values()) if table.generations]

    def _check_improved_once(self) -> None:
        for table in self._with_two_axes if self._improvements else []:
            raise JaxpriceError(f"{_span_of(table)}; pick one with `year`, or remove `improvement`")

    @property
    def now(self) -> float | None:
        return self._now

    def dated(self, now: float) -> Self:
        check_agree(self._now, now)
        dated = copy.copy(self)
        dated._now = now
        dated._populations = {name: table.dated(now) for name, table in self._populations.items()}
        return dated

    @property
    def within_year(self) -> Interpolation:
        return self._keys.interpolation

    @property
    def select_period(self) -> int:
        tables = [table for own in self._all for table in (*own._tables.values(), *own._younger.values())]
        return max((table.select.values.shape[1] for table in tables if table.select is not None), default=0)

    def has_population(self, name: str | None) -> bool:
        """Whether one of the table's `populations` has this name, in any letter case."""
        return name is not None and name.lower() in self._populations

    def _check_population(self, life: Life) -> None:
        if life.population is not None and not self.has_population(life.population):
            known = f"the populations {listed(self._populations)}" if self._populations else "no `populations`"
            raise JaxpriceError(f"population = {life.population!r}, but the table has {known}; correct it")

    def _of(self, life: Life) -> "LifeTable":
        """The table of the life's population."""
        return self._populations.get((life.population or "").lower(), self)

    def _table_of(self, life: Life) -> Table:
        own = self._of(life)
        return _for_sex(life.sex or own._keys.sex, own._tables, what="table")

    def constant_from(self, life: Life) -> float:
        return table_rates.constant_from(self._table_of(life))

    def horizon(self, life: Life) -> float:
        # Every use as a life's mortality asks this. A transition between states asks only for the force.
        table = self._table_of(life)
        if table.decrement is not None:
            raise JaxpriceError(
                f"{table.name} is not a mortality table but one of {table.decrement.lower()}; choose one that is, or "
                "give it as the `table` of a transition between `states`"
            )
        if table.why_no_deaths is not None:
            raise JaxpriceError(
                f"{table.name} is no life table, since {table.why_no_deaths}; choose the column of death rates, or "
                "give this one as the `table` of a transition between `states`"
            )
        return super().horizon(life)

    def birthdays(self, life: Life, ages: np.ndarray, born: np.ndarray) -> np.ndarray:
        own = self._of(life)
        if not (own._improvements or own._with_two_axes):
            return np.zeros(ages.shape)
        now = own._checked_now() + life.start
        if own._keys.generation == "year":
            return np.where(np.isnan(born), np.floor((now - ages).round(9)), born) + np.floor(ages)
        return (now - ages % 1).round(9)

    def _checked_now(self) -> float:
        """The valuation date, for rates that change with time."""
        if self._now is None:
            needs_it = "`improvement` needs the valuation date; set start_year"
            if self._with_two_axes:
                needs_it = f"{_span_of(self._with_two_axes[0])}; pick one with `year`; or, to follow each generation"
                raise JaxpriceError(f"{needs_it}, set start_year or {NO_VALUATION_DATE}")
            raise JaxpriceError(f"{needs_it}, or {NO_VALUATION_DATE}")
        for table in self._with_two_axes:
            assert table.generations is not None
            years, date = table.generations.years, ValuationDate(self._now)
            if table.generations.by == "year" and self._now < years.start:
                raise JaxpriceError(f"{_span_of(table)}, which start after {date}; check the valuation date")
            if table.generations.is_assumed and self._now > years.stop:
                raise JaxpriceError(
                    f'{_span_of(table)}, which end before {date}; set by = "birth" if those are years of birth, '
                    'or else by = "year", or pick one with `year`'
                )
        return self._now

    def generation(self, life: Life, year: int) -> np.ndarray:
        own = self._of(life)
        alike = Life(int(life.age), life.sex or own._keys.sex, duration=life.duration), year
        if alike not in own._generations:
            own._generations[alike] = own._hazards(*alike)
        return own._generations[alike]

    def _hazards(self, life: Life, year: int) -> np.ndarray:
        keys = self._keys
        q = self._improved(self._probabilities(life, year), life, year)
        if keys.scale_on == "q":
            hazards = hazards_of(table_rates.until_certain(np.where(q < 1, keys.scale * q, 1)))
        else:
            hazards = keys.scale * hazards_of(q)
        group_age = self.constant_from(life)
        if group_age == math.inf:
            return hazards
        years_to_group = int(max(group_age - life.age, 0))
        return table_rates.until_negligible(hazards, years_to_group=years_to_group, name=self._table_of(life).name)

    def _probabilities(self, life: Life, year: int) -> np.ndarray:
        """The life's q from its age on, before improvement.

        An open age group is followed to the oldest age only: were it improved for ever, some of it would never die.
        """
        age, younger = int(life.age), self._keys.younger

        def from_age(table: Table, first: int, closure: Closure | None) -> np.ndarray:
            generations = table.generations
            if generations and generations.by == "birth" and year - age < generations.years.start - 1:
                raise JaxpriceError(f"{_span_of(table)}, but none for those born in {year - age}; choose another table")
            own = table_rates.of_generation(table, age, year)
            return table_rates.probabilities(own, first, closure, through=OLDEST_AGE, duration=life.duration)

        if younger is None or age >= younger.below:
            return from_age(self._table_of(life), age, self._keys.closure)
        table = _for_sex(life.sex or self._keys.sex, self._younger, what="`younger` table")
        if table.ultimate.last_age < younger.below - 1:
            raise JaxpriceError(f"{table.name} ends at age {table.ultimate.last_age}; lower younger.below")
        early = from_age(table, age, closure=None)[: younger.below - age]
        later = from_age(self._table_of(life), younger.below, self._keys.closure)
        return table_rates.until_certain(np.concatenate([early, later]))

    def _improved(self, q: np.ndarray, life: Life, year: int) -> np.ndarray:
        """Each q, carried from the base year to the year in which the life meets it. It meets the first in `year`."""
        base_year = self._keys.base_year
        if base_year is None:
            return q
        scale = _for_sex(life.sex, self._improvements, what="scale of improvement").rates
        first_year = scale.first_year or 0
        q = improved(
            q,
            scale.values,
            first_row=int(life.age) - scale.first_age,
            base_column=base_year - first_year,
            start_column=year - first_year,
        )
        # An open group's ages are no rows of the table, and one whose q rises to 1 simply ends there.
        too_high = (q > 1) & (life.age + np.arange(len(q)) < self.constant_from(life))
        if too_high.any():
            raise JaxpriceError(
                f"the improvement takes q above 1 at age {life.age + too_high.argmax()}; check its rates and their sign"
            )
        return table_rates.until_certain(q)

    @property
    def _all(self) -> list["LifeTable"]:
        return [self, *self._populations.values()]

    @property
    def multipliers(self) -> list[float]:
        return [table._keys.scale for table in self._all]

    def describe(self) -> str:
        keys = self._keys
        text = _names(self._tables)
        if keys.younger is not None:
            text += f", and below age {keys.younger.below} {_names(self._younger)}"
        if self._improvements:
            text += f", improved from {keys.base_year}" + ("" if self._now is None else f" to {self._now:g} and on")
        elif self._with_two_axes:
            text += ", along each generation"
        text = with_scale(text, keys.scale) + (" on q" if keys.scale_on == "q" and keys.scale != 1 else "")
        return "; ".join([text, *(f"for {name}: {table.describe()}" for name, table in self._populations.items())])

    @property
    def notes(self) -> tuple[str, ...]:
        keys = self._keys
        notes = [note for table in self._populations.values() for note in table.notes]
        for table in self._tables.values():
            notes += table_notes.on_generation(table)
            if keys.closure is None:
                notes += table_notes.on_the_end(table)
        if keys.base_year is not None and self._now is not None:
            for improvement in self._improvements.values():
                notes += table_notes.on_sign(improvement, base_year=keys.base_year, start_year=int(self._now))
        return tuple(dict.fromkeys(notes))

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        notes = []
        for own in self._all:
            its_lives = [replace(life, population=None) for life in lives if self._of(life) is own]
            notes += [note for table in own._tables.values() for note in table_notes.on_causes(table)]
            notes += [*own._notes_on_sexes(its_lives), *own._notes_on_spikes(its_lives)]
        return notes

    def _notes_on_sexes(self, lives: Collection[Life]) -> list[str]:
        notes = []
        for sex in sorted(filter(None, {life.sex for life in lives} - {"total"})):
            table = _for_sex(sex, self._tables, what="table")
            picked = self._keys.sex if len(self._tables) == 1 else None
            sources = [("table", table.name, names.sex_in(table.name) or picked)]
            if self._keys.younger and any(life.sex == sex and life.age < self._keys.younger.below for life in lives):
                younger = _for_sex(sex, self._younger, what="`younger` table")
                sources.append(("younger", younger.name, names.sex_in(younger.name)))
            if self._improvements:
                scale = _for_sex(sex, self._improvements, what="scale of improvement")
                sources.append(("improvement", scale.name, scale.named_for))
            for key, name, named_for in sources:
                if named_for in ("male", "female") and named_for != sex:
                    text = f"{sex} lives are valued on {name}, which is named for {named_for} ones; check `{key}`"
                    notes.append(tagged("sex", text))
                elif named_for == "total" and key == "table":
                    notes.append(tagged("sex", f"{sex} lives are valued on {name}, {ON_BOTH_SEXES}; check `sex`"))
        return notes

    def _notes_on_spikes(self, lives: Collection[Life]) -> list[str]:
        """One for each spike, however many lives may meet it."""
        notes: dict[tuple[str, int], str] = {}
        smooth: dict[str | None, range] = {}  # by sex: ages from which no spike is met
        youngest = self._keys.younger.below if self._keys.younger else 0
        distinct = dict.fromkeys((max(int(life.age), youngest), life.sex, life.duration) for life in lives)
        for age, sex, duration in distinct:
            if age in smooth.get(sex, ()) or self._with_two_axes:
                continue
            life = Life(age, sex, duration=duration)
            table, q = self._table_of(life), self._probabilities(life, year=0)
            if table.select is None and not table_notes.spikes_in(table, age, q).any():
                smooth[sex] = range(age, age + len(q))  # older lives meet the rest of the same rates
                continue
            for spike_age, note in table_notes.on_spikes(table, age, q).items():
                notes.setdefault((table.name, spike_age), note)
        return list(notes.values())

    def notes_on_value(self, life: Life, ages: np.ndarray, present_values: np.ndarray) -> list[str]:
        return table_notes.on_open_group(self._table_of(life), ages, present_values)

    @property
    def reads(self) -> tuple[Read, ...]:
        reads = []
        for own in self._all:
            reads += [table.read for table in (*own._tables.values(), *own._younger.values())]
            reads += [scale.read for scale in own._improvements.values() if scale.read is not None]
        return tuple(dict.fromkeys(reads))


def table_from(keys: Mapping[str, Any]) -> LifeTable:
    """A deal's `table`."""
    TableKeys(**keys)  # so that a refusal lists a deal's keys, and not the parameters of `LifeTable`
    return LifeTable(**keys)


def _names(tables: Mapping[str | None, Table]) -> str:
    return " and ".join(dict.fromkeys(table.name for table in tables.values()))


def _span_of(table: Table) -> str:
    assert table.generations is not None
    years = table.generations.years
    return f"{table.name} holds tables for {years[0]}-{years[-1]}"


def _for_sex(sex: str | None, by_sex: Mapping[str | None, Entry], what: str) -> Entry:
    if None in by_sex or (sex is None and len(by_sex) == 1):
        return next(iter(by_sex.values()))
    if sex not in by_sex:
        cure = f"add one for {sex} lives" if sex else "give every life a `sex`, a second life too"
        raise JaxpriceError(f"there is a {what} for {' and '.join(sorted(map(str, by_sex)))} lives; {cure}")
    return by_sex[sex]
