"""Life tables: aggregate or select, by sex, and generational under an improvement scale."""

import os
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar

import numpy as np
from pydantic import model_validator

from jaxprice.mortality.reading.lifetables import Grid, Table, TableSource, read_improvement
from jaxprice.mortality.reading.series import Quantity, Sex
from jaxprice.tools.errors import JaxpriceError, quoted, tagged, warn
from jaxprice.tools.keywords import stated, suggests_keywords
from jaxprice.tools.reading import names
from jaxprice.tools.reading.reads import Read
from jaxprice.tools.spec import Scale, Year
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.tables import hazards_of, improved
from jaxprice_kernels.paths.closure import closed_table

from .base import with_scale
from .lifetime import Interpolation, Lifetime
from .options import Closure

if TYPE_CHECKING:
    import pandas as pd

Entry = TypeVar("Entry")

TableLike: TypeAlias = "str | os.PathLike[str] | pd.DataFrame | Mapping[str, object]"
"""An id such as "soa:887", a file, a DataFrame, a dict of columns, or a dict of one of those for each sex."""


class TableKeys(TableSource):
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
    with q below 1. `improvement`, a scale or one yearly rate, carries q from `base_year`, the table's, to the years
    from `start_year` on. Where a file is ambiguous, `sheet`, `column`, `where`, `decimal`, `holds` and `per` settle it.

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
        where: Mapping[str, str | float] | None = None,
        decimal: Literal[".", ","] | None = None,
        holds: Quantity | None = None,
        per: float | None = None,
        sex: Sex | None = None,
        year: int | None = None,
        part: int | None = None,
        scale: float = 1,
        interpolation: Interpolation = "uniform",
        closure: Closure | Mapping[str, float] | None = None,
        improvement: "TableLike | float | None" = None,
        base_year: int | None = None,
        start_year: int | None = None,
    ) -> None:
        keys: dict[str, Any] = stated(LifeTable.__init__, locals())
        self._keys = TableKeys(table=table, **keys)
        self._tables = _read_tables(self._keys)
        self._improvements, improvement_reads = _read_improvements(self._keys)
        self._reads = (*(table.read for table in self._tables.values()), *improvement_reads)
        self._hazards: dict[Life, np.ndarray] = {}
        warn(self.notes)

    @property
    def within_year(self) -> Interpolation:
        return self._keys.interpolation

    def hazards(self, life: Life) -> np.ndarray:
        life = Life(int(life.age), life.sex or self._keys.sex, life.start)
        if life not in self._hazards:
            table = _for_sex(life.sex, self._tables, what="table")
            q = _probabilities(table, int(life.age), self._keys.closure)
            self._hazards[life] = self._keys.scale * hazards_of(self._improved(q, life))
        return self._hazards[life]

    def _improved(self, q: np.ndarray, life: Life) -> np.ndarray:
        """Each year's q, carried from the base year to the year in which the life meets it."""
        keys = self._keys
        if keys.base_year is None or keys.start_year is None:
            return q
        scale = _for_sex(life.sex, self._improvements, what="scale of improvement")
        first_year = scale.first_year or 0
        q = improved(
            q,
            scale.values,
            first_row=int(life.age) - scale.first_age,
            base_column=keys.base_year - first_year,
            start_column=keys.start_year + life.start - first_year,
        )
        if (q > 1).any():
            raise JaxpriceError(f"the improvement takes q above 1 at age {life.age + (q > 1).argmax()}; check it")
        return q

    def describe(self) -> str:
        keys = self._keys
        text = " and ".join(dict.fromkeys(table.name for table in self._tables.values()))
        if self._improvements:
            text += f", improved from {keys.base_year} to {keys.start_year} and on"
        return with_scale(text, keys.scale)

    @property
    def notes(self) -> tuple[str, ...]:
        if self._keys.closure is not None:
            return ()
        notes = [
            tagged(
                "open-table",
                f"{table.name} ends at age {table.ultimate.last_age} with q below 1, so age "
                f"{table.ultimate.last_age + 1} gets q = 1; set closure = {{}} to extend it by Coale-Kisker instead",
            )
            for table in self._tables.values()
            if table.ultimate.values[-1, 0] < 1
        ]
        return tuple(dict.fromkeys(notes))

    def notes_for(self, lives: Collection[Life]) -> list[str]:
        notes = []
        for sex in sorted(filter(None, {life.sex for life in lives} - {"total"})):
            name = _for_sex(sex, self._tables, what="table").name
            named_for = names.sex_in(name)
            if named_for in ("male", "female") and named_for != sex:
                notes.append(
                    tagged(
                        "sex", f"{sex} lives are valued on {name}, which is named for {named_for} ones; check `table`"
                    )
                )
        return notes

    @property
    def reads(self) -> tuple[Read, ...]:
        return self._reads


def table_from(keys: Mapping[str, Any]) -> LifeTable:
    """A deal's `table`."""
    TableKeys(**keys)  # so that a refusal lists a deal's keys, and not the parameters of `LifeTable`
    return LifeTable(**keys)


def _read_tables(keys: TableKeys) -> dict[str | None, Table]:
    tables: dict[str | None, Table] = {}
    for sex, source in _sources_by_sex("table", keys.table).items():
        tables |= keys.model_copy(update={"sex": sex or keys.sex}).tables(source)
    return tables


def _read_improvements(keys: TableKeys) -> tuple[dict[str | None, Grid], list[Read]]:
    """The scale for each sex, and what was read for them."""
    scales = {}
    reads = []
    for sex, source in _sources_by_sex("improvement", keys.improvement).items():
        if isinstance(source, int | float) and abs(source) < 0.2:
            scales[sex] = Grid(0, np.array([[source]]))
        elif source is not None:
            scales[sex], read = read_improvement(source, sex or keys.sex)
            reads.append(read)
    return scales, reads


def _sources_by_sex(key: str, source: object) -> dict[str | None, object]:
    """From a mapping of sexes to sources, or from one source for all, whose sex is then None."""
    if not isinstance(source, Mapping) or any(names.role_of(str(name)) == "age" for name in source):
        return {None: source}
    by_sex = {names.SEXES.get(names.plain(str(name))): value for name, value in source.items()}
    if None in by_sex or not by_sex:
        raise JaxpriceError(f"{key} = {quoted(source)} should be one source, or {{ male = ..., female = ... }}")
    return by_sex


def _for_sex(sex: str | None, by_sex: Mapping[str | None, Entry], what: str) -> Entry:
    if None in by_sex or (sex is None and len(by_sex) == 1):
        return next(iter(by_sex.values()))
    if sex not in by_sex:
        cure = f"add one for {sex} lives" if sex else "give every life a `sex`, a second life too"
        raise JaxpriceError(f"there is a {what} for {' and '.join(sorted(map(str, by_sex)))} lives; {cure}")
    return by_sex[sex]


def _probabilities(table: Table, age: int, closure: Closure | None) -> np.ndarray:
    """q from `age` to the first q of 1: any select rates, and then the ultimate ones."""
    ultimate = _closed(table.ultimate, closure)
    first_age = table.ultimate.first_age
    if table.select is None:
        last_age = first_age + len(ultimate) - 1
        if not first_age <= age <= last_age:
            raise JaxpriceError(
                f"age {age} is outside the ages {first_age}-{last_age} of {table.name}; choose another table"
            )
        select = np.zeros(0)
    else:
        select = _select_rates(table.select, age, table.name)
        if not len(select) or age + len(select) < first_age:
            raise JaxpriceError(f"{table.name} has no rate for age {age + len(select)} of a life selected at {age}")
    q = np.concatenate([select, ultimate[age + len(select) - first_age :], [1]])
    return q[: (q == 1).argmax() + 1]


def _select_rates(select: Grid, age: int, name: str) -> np.ndarray:
    """Those of a life selected at `age`, up to the first that is missing."""
    if not select.first_age <= age <= select.last_age:
        raise JaxpriceError(
            f"age {age} is outside the select ages {select.first_age}-{select.last_age} of {name}; "
            "choose another table, or the ultimate one alone with part = 2"
        )
    q = select.values[age - select.first_age]
    missing = np.isnan(q)
    return q[: missing.argmax()] if missing.any() else q


def _closed(ultimate: Grid, closure: Closure | None) -> np.ndarray:
    """The ultimate q, ending in 1."""
    q = ultimate.values[:, 0]
    if q[-1] == 1:
        return q
    if closure is None:
        return np.append(q, 1)
    last_two = q[-2:]
    if len(q) < 2 or not ((last_two > 0) & (last_two < 1)).all() or closure.age <= ultimate.last_age:
        raise JaxpriceError(
            f"closure needs two last rates above 0, and an age past {ultimate.last_age}; remove it, or raise that"
        )
    return closed_table(q, last_age=ultimate.last_age, closing_age=closure.age, closing_rate=closure.rate)
