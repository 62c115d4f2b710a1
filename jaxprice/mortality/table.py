"""Life tables: aggregate or select, by sex, and generational under an improvement scale."""

from collections.abc import Mapping
from typing import Any, Literal

import numpy as np
from pydantic import model_validator

from jaxprice.mortality.reading.lifetables import Grid, Table, TableSource, read_improvement
from jaxprice.tools.errors import JaxpriceError, quoted, warn
from jaxprice.tools.reading import names
from jaxprice.tools.spec import Scale, Year
from jaxprice.vocabulary.lives import Life

from .lifetime import Lifetime
from .options import Closure


class TableKeys(TableSource):
    table: Any
    scale: Scale = 1
    interpolation: Literal["uniform", "constant", "balducci"] = "uniform"
    closure: Closure | None = None
    improvement: Any = None
    base_year: Year | None = None
    start_year: Year | None = None

    @model_validator(mode="after")
    def _check(self) -> "TableKeys":
        if len({self.improvement is None, self.base_year is None, self.start_year is None}) > 1:
            raise ValueError("improvement, base_year (the table's) and start_year (the valuation's) go together")
        return self


def _by_sex(key: str, source: Any) -> dict[str | None, Any]:
    """A mapping from sexes to sources, or one source for all."""
    if not isinstance(source, Mapping) or any(names.role_of(str(name)) == "age" for name in source):
        return {None: source}
    sexes = {names.SEXES.get(names.plain(str(name))): one for name, one in source.items()}
    if None in sexes or not sexes:
        raise JaxpriceError(f"{key} = {quoted(source)} should be one source, or {{ male = ..., female = ... }}")
    return sexes


def _pick(key: str, known: Mapping[str | None, Any], sex: str | None) -> Any:
    if None in known or (sex is None and len(known) == 1):
        return next(iter(known.values()))
    if sex not in known:
        cure = f"add one for {sex} lives" if sex else "give every life a `sex`, a second life too"
        raise JaxpriceError(f"there is a {key} for {' and '.join(sorted(map(str, known)))} lives; {cure}")
    return known[sex]


class LifeTable(Lifetime):
    """A table: "soa:887", a file or a DataFrame of age and q, or {"male": ..., "female": ...}.

    The other keys are those of a deal's [mortality].
    """

    def __init__(self, table: Any, **keys: Any) -> None:
        self._keys = given = TableKeys(table=table, **keys)
        self._tables: dict[str | None, Table] = {}
        for sex, source in _by_sex("table", table).items():
            self._tables |= given.model_copy(update={"sex": sex or given.sex}).tables(source)
        self._sums = {name: digest for one in self._tables.values() for name, digest in one.checksums.items()}
        self._improvements: dict[str | None, Grid] = {}
        for sex, source in _by_sex("improvement", given.improvement).items():
            if isinstance(source, int | float) and abs(source) < 0.2:
                self._improvements[sex] = Grid(0, np.array([[source]]))
            elif source is not None:
                self._improvements[sex], sums = read_improvement(source, sex or given.sex)
                self._sums |= sums
        self._hazards: dict[Life, np.ndarray] = {}
        warn(self.notes)

    @property
    def within_year(self) -> str:
        return self._keys.interpolation

    def hazards(self, life: Life) -> np.ndarray:
        life = Life(int(life.age), life.sex or self._keys.sex, life.start)
        if life not in self._hazards:
            q = self._improved(self._probabilities(_pick("table", self._tables, life.sex), int(life.age)), life)
            self._hazards[life] = self._keys.scale * np.where(q < 1, -np.log1p(-np.where(q < 1, q, 0)), np.inf)
        return self._hazards[life]

    def _ultimate(self, table: Table) -> np.ndarray:
        q, closure, last = table.ultimate.values[:, 0], self._keys.closure, table.ultimate.last_age
        if q[-1] == 1 or closure is None:
            return q if q[-1] == 1 else np.append(q, 1)
        if len(q) < 2 or not ((q[-2:] > 0) & (q[-2:] < 1)).all() or closure.age <= last:
            raise JaxpriceError(
                f"closure needs two last rates above 0, and an age past {last}; remove it, or raise that"
            )
        logs = np.append(np.log(-np.log1p(-q[:-3:-1])), 1) @ closure.weights(last, np.arange(last + 1, closure.age + 1))
        return np.r_[q, -np.expm1(-np.exp(logs)), 1]

    def _probabilities(self, table: Table, age: int) -> np.ndarray:
        """From `age` to the first q of 1."""
        ultimate, select, first, q = self._ultimate(table), table.select, table.ultimate.first_age, np.zeros(0)
        low, high = (select.first_age, select.last_age) if select else (first, first + len(ultimate) - 1)
        if not low <= age <= high:
            which = "select ages" if select else "ages"
            cure = "choose another table" + (", or the ultimate one alone with part = 2" if select else "")
            raise JaxpriceError(f"age {age} is outside the {which} {low}-{high} of {table.name}; {cure}")
        if select:
            q = select.values[age - low]
            q = q[: np.isnan(np.append(q, np.nan)).argmax()]
            if age + len(q) < first or not len(q):
                raise JaxpriceError(f"{table.name} has no rate for age {age + len(q)} of a life selected at {age}")
        q = np.r_[q, ultimate[age + len(q) - first :], 1]
        return q[: (q == 1).argmax() + 1]

    def _improved(self, q: np.ndarray, life: Life) -> np.ndarray:
        """Each year's q, carried from the base year to the year in which the life meets it. A scale's edges go on."""
        base, start = self._keys.base_year, self._keys.start_year
        if base is None or start is None:
            return q
        scale, step = _pick("scale of improvement", self._improvements, life.sex), np.arange(len(q))
        met = start + life.start + step
        years = np.arange(min(base, met[0]), max(base, met[-1]) + 1)
        rows = np.clip(int(life.age) + step - scale.first_age, 0, len(scale.values) - 1)
        columns = np.clip(years - (scale.first_year or 0), 0, scale.values.shape[1] - 1)
        logs = np.cumsum(np.log1p(-scale.values[rows][:, columns]), axis=1)
        improved = np.where(q == 1, 1, q * np.exp(logs[step, met - years[0]] - logs[:, base - years[0]]))
        if (improved > 1).any():
            raise JaxpriceError(
                f"the improvement takes q above 1 at age {life.age + (improved > 1).argmax()}; check it"
            )
        return improved

    def describe(self) -> str:
        keys = self._keys
        text = " and ".join(dict.fromkeys(table.name for table in self._tables.values()))
        text += f", improved from {keys.base_year} to {keys.start_year} and on" if self._improvements else ""
        return text + (f", times {keys.scale:g}" if keys.scale != 1 else "")

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple({
            f"{table.name} ends at age {table.ultimate.last_age} with q below 1, so age {table.ultimate.last_age + 1} "
            "gets q = 1; set closure = {} to extend it by Coale-Kisker instead": None
            for table in self._tables.values()
            if table.ultimate.values[-1, 0] < 1 and self._keys.closure is None
        })  # fmt: skip

    def notes_for(self, sexes: set[str | None]) -> list[str]:
        used = {sex: _pick("table", self._tables, sex) for sex in sorted(filter(None, sexes - {"total"}))}
        named = {sex: names.sex_in(table.name) for sex, table in used.items()}
        return [
            f"{sex} lives are valued on {used[sex].name}, which is named for {other} ones; check `table`"
            for sex, other in named.items()
            if other in {"male", "female"} - {sex}
        ]

    @property
    def checksums(self) -> Mapping[str, str]:
        return self._sums
