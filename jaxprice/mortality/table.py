"""Life tables: aggregate or select, by sex, and generational under an improvement scale."""

import math
import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import model_validator

from jaxprice.mortality.reading.probabilities import SelectLayout, Table, TableReading
from jaxprice.mortality.reading.series import OLDEST_AGE, Quantity, Sex
from jaxprice.tools.errors import JaxpriceError, tagged, warn
from jaxprice.tools.keywords import stated, suggests_keywords
from jaxprice.tools.reading import names
from jaxprice.tools.reading.reads import Read
from jaxprice.tools.spec import Scale, Year
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.tables import hazards_of, improved

from . import table_notes, table_rates
from .base import ON_BOTH_SEXES, with_scale
from .lifetime import Interpolation, Lifetime
from .options import Closure
from .table_sources import improvements_by_sex, tables_by_sex

if TYPE_CHECKING:
    import pandas as pd

Entry = TypeVar("Entry")

TableLike: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, object]"
"""An id such as "soa:887", a file, a DataFrame or a dict of columns; {"file": one of those, "column": ...}, which has
keys of its own; or a dict of any of these for each sex."""


class TableKeys(TableReading):
    """A deal's [mortality], for a table. Each of these is also a parameter of `LifeTable`."""

    table: object
    scale: Scale = 1
    interpolation: Interpolation = "uniform"
    closure: Closure | None = None
    improvement: object = None
    base_year: Year | None = None
    start_year: Year | None = None

    @model_validator(mode="after")
    def _check(self) -> "TableKeys":
        missing = [self.improvement is None, self.base_year is None, self.start_year is None]
        if any(missing) and not all(missing):
            raise ValueError("improvement, base_year (the table's) and start_year (the valuation's) go together")
        return self


class LifeTable(Lifetime):
    """A table: "soa:887", a file or a DataFrame of age and q, or {"male": ..., "female": ...}.

    `sex`, `year` and `part` pick one table from a source that holds several. `scale` multiplies the force of
    mortality, `interpolation` spreads deaths within each year of age, and `closure` extends a table that ends
    with q below 1 or with an open age group. Such a group, as "85+", otherwise keeps its force for ever.
    `improvement`, a scale or one yearly rate, carries q from `base_year`, the table's, to the years from
    `start_year` on.

    Where a file is ambiguous, `sheet`, `column`, `where`, `decimal`, `holds` and `per` settle it. `cells`, as
    "A11:P111", is the block that holds the table, and `columns`, as {"age": "A", "q": "P"}, gives columns their roles
    by header or by letter. `select` says whether a select table's row is the "attained" age or the age at "entry".
    A source may carry such keys itself, as in improvement={"file": "scales.csv", "column": "G2", "per": 100}; a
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
        decimal: Literal[".", ","] | None = None,
        holds: Quantity | None = None,
        per: float | None = None,
        sex: Sex | None = None,
        year: int | None = None,
        part: int | None = None,
        select: SelectLayout | None = None,
        scale: float = 1,
        interpolation: Interpolation = "uniform",
        closure: Closure | Mapping[str, float] | None = None,
        improvement: "TableLike | float | None" = None,
        base_year: int | None = None,
        start_year: int | None = None,
    ) -> None:
        keys: dict[str, Any] = stated(LifeTable.__init__, locals())
        self._keys = TableKeys(table=table, **keys)
        self._tables = {
            sex: table_rates.without_closed_group(table, self._keys.closure)
            for sex, table in tables_by_sex(table, self._keys).items()
        }
        self._improvements = improvements_by_sex(improvement, self._keys.sex)
        self._hazards: dict[tuple[int, str | None, int], np.ndarray] = {}
        warn(self.notes)

    @property
    def within_year(self) -> Interpolation:
        return self._keys.interpolation

    def _table_of(self, life: Life) -> Table:
        return _for_sex(life.sex or self._keys.sex, self._tables, what="table")

    def _constant_from(self, life: Life) -> float:
        return table_rates.constant_from(self._table_of(life))

    def horizon(self, life: Life) -> float:
        # Every use as a life's mortality asks this. A transition between states asks only for the force.
        table = self._table_of(life)
        if table.decrement is not None:
            raise JaxpriceError(
                f"{table.name} is not a mortality table but one of {table.decrement.lower()}; choose one that is, or "
                "give it as the `table` of a transition between `states`"
            )
        return super().horizon(life)

    def hazards(self, life: Life) -> np.ndarray:
        alike = int(life.age), life.sex or self._keys.sex, life.start
        if alike not in self._hazards:
            life = Life(*alike)
            hazards = self._keys.scale * hazards_of(self._improved(self._probabilities(life), life))
            group_age = self._constant_from(life)
            if group_age < math.inf:
                years_to_group = int(max(group_age - life.age, 0))
                name = self._table_of(life).name
                hazards = table_rates.until_negligible(hazards, years_to_group=years_to_group, name=name)
            self._hazards[alike] = hazards
        return self._hazards[alike]

    def _probabilities(self, life: Life) -> np.ndarray:
        """Before improvement. That stops at the oldest age, or some of an open group would never die."""
        return table_rates.probabilities(self._table_of(life), int(life.age), self._keys.closure, through=OLDEST_AGE)

    def _improved(self, q: np.ndarray, life: Life) -> np.ndarray:
        """Each year's q, carried from the base year to the year in which the life meets it."""
        keys = self._keys
        if keys.base_year is None or keys.start_year is None:
            return q
        scale = _for_sex(life.sex, self._improvements, what="scale of improvement").rates
        first_year = scale.first_year or 0
        q = improved(
            q,
            scale.values,
            first_row=int(life.age) - scale.first_age,
            base_column=keys.base_year - first_year,
            start_column=keys.start_year + life.start - first_year,
        )
        # An open group's ages are no rows of the table, and one whose q rises to 1 simply ends there.
        too_high = (q > 1) & (life.age + np.arange(len(q)) < self._constant_from(life))
        if too_high.any():
            raise JaxpriceError(
                f"the improvement takes q above 1 at age {life.age + too_high.argmax()}; check its rates and their sign"
            )
        return table_rates.until_certain(q)

    @property
    def multipliers(self) -> list[float]:
        return [self._keys.scale]

    def describe(self) -> str:
        keys = self._keys
        text = " and ".join(dict.fromkeys(table.name for table in self._tables.values()))
        if self._improvements:
            text += f", improved from {keys.base_year} to {keys.start_year} and on"
        return with_scale(text, keys.scale)

    @property
    def notes(self) -> tuple[str, ...]:
        keys = self._keys
        notes = []
        for table in self._tables.values():
            notes += table_notes.on_generation(table)
            if keys.closure is None:
                notes += table_notes.on_the_end(table)
        if keys.base_year is not None and keys.start_year is not None:
            for improvement in self._improvements.values():
                notes += table_notes.on_sign(improvement, base_year=keys.base_year, start_year=keys.start_year)
        return tuple(dict.fromkeys(notes))

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        on_causes = [note for table in self._tables.values() for note in table_notes.on_causes(table)]
        return [*on_causes, *self._notes_on_sexes(lives), *self._notes_on_spikes(lives)]

    def _notes_on_sexes(self, lives: Collection[Life]) -> list[str]:
        notes = []
        for sex in sorted(filter(None, {life.sex for life in lives} - {"total"})):
            table = _for_sex(sex, self._tables, what="table")
            picked = self._keys.sex if len(self._tables) == 1 else None
            sources = [("table", table.name, names.sex_in(table.name) or picked)]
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
        for age, sex in dict.fromkeys((int(life.age), life.sex) for life in lives):
            if age in smooth.get(sex, ()):
                continue
            life = Life(age, sex)
            table, q = self._table_of(life), self._probabilities(life)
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
        of_tables = [table.read for table in self._tables.values()]
        of_scales = [scale.read for scale in self._improvements.values() if scale.read is not None]
        return tuple(dict.fromkeys(of_tables + of_scales))


def table_from(keys: Mapping[str, Any]) -> LifeTable:
    """A deal's `table`."""
    TableKeys(**keys)  # so that a refusal lists a deal's keys, and not the parameters of `LifeTable`
    return LifeTable(**keys)


def _for_sex(sex: str | None, by_sex: Mapping[str | None, Entry], what: str) -> Entry:
    if None in by_sex or (sex is None and len(by_sex) == 1):
        return next(iter(by_sex.values()))
    if sex not in by_sex:
        cure = f"add one for {sex} lives" if sex else "give every life a `sex`, a second life too"
        raise JaxpriceError(f"there is a {what} for {' and '.join(sorted(map(str, by_sex)))} lives; {cure}")
    return by_sex[sex]
