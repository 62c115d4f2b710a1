"""What a table of mortality holds: series of deaths, exposures or rates by age, and perhaps by year and sex."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.checking.spec import Number
from jaxprice.reading import names
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.duplicates import check_unique
from jaxprice.reading.frames import Frame
from jaxprice.reading.labels import Labels, labels_in
from jaxprice.reading.pointing import for_sexes
from jaxprice.reading.reads import Read, unit_in_words
from jaxprice.reading.sources import Reading

from . import units
from .axes import column_of_ages, column_of_years, columns_of_labels, without_page_breaks, years_to_exact_age
from .columns import EXPOSURES, RATES, VALUE_ROLES, ValueColumn, value_columns
from .infer_quantity import cohort_said, sex_said
from .matrices import is_matrix as is_matrix
from .matrices import margins_of
from .quantities import IN_WORDS, settled

Sex = Literal["male", "female", "total"]
Quantity = Literal["deaths", "exposure", "central-exposure", "initial-exposure", "m", "q", "l", "p"]

OLDEST_AGE = 150


class MortalityReading(Reading):
    """Keys that settle what a file of mortality holds."""

    holds: Quantity | tuple[Quantity, ...] | None = None  # one for each file
    per: Annotated[Number, Field(ge=1)] | None = None  # rates are per this many lives


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity for one sex. Each array has an entry for each value, which stands in a cell of the frame."""

    frame: Frame
    quantity: str | None  # a key of `IN_WORDS`, or None if the file does not say
    sex: str | None
    years: np.ndarray | None
    ages: np.ndarray
    open_age: int | None  # the age that is marked as "and over"
    rows: np.ndarray
    columns: np.ndarray
    from_px: bool = False  # the cells hold 1 − q
    beside: frozenset[str | None] = frozenset()  # the table's other quantities
    multiple: float | None = None  # the user's `counted_in`, for deaths or exposures
    to_exact_age: float = 0  # what to add to an age for the exact age at which its year of risk starts
    cohort_clue: str | None = None  # where the file says that its years are years of birth

    @property
    def first_column(self) -> int:
        """Its only column, unless the table is a matrix."""
        return int(self.columns[0])

    @property
    def heading(self) -> str:
        return self.frame.header[self.first_column]

    @property
    def is_matrix(self) -> bool:
        return bool((self.columns != self.first_column).any())

    @property
    def has_percent_signs(self) -> bool:
        return self.frame.has_percent_signs(*np.unique(self.columns).tolist())

    def at(self, entry: int) -> str:
        """A value's place, for a message."""
        return self.frame.at(self.rows[entry], self.columns[entry])

    def keep(self, mask: np.ndarray) -> "Series":
        years = None if self.years is None else self.years[mask]
        return replace(self, years=years, ages=self.ages[mask], rows=self.rows[mask], columns=self.columns[mask])

    def unit(self, per: float | None) -> float:
        """What the file's numbers must be divided by. Refuses a word of the header or title that is not understood."""
        columns = np.unique(self.columns).tolist()
        if self.quantity in RATES:
            if per is None:
                return units.unit_of_rates(self.frame, columns)
            return 1.0 if self.has_percent_signs else per
        if self.quantity in ("deaths", *EXPOSURES):
            role = "deaths" if self.quantity == "deaths" else "exposure"
            return 1 / (self.multiple or units.multiple_of_counts(self.frame, columns, role, beside=self.beside))
        if self.quantity == "l" and per is None:
            units.check_survivors(self.frame, columns)
        return 1.0

    def values(self, per: float | None = None, *, signed: bool = False) -> np.ndarray:
        """The numbers, per life, after checking that each cell comes once."""
        self._check_each_comes_once()
        unit = self.unit(per)  # first, so that logs are refused by name and not as negative numbers
        used, places = np.unique(self.columns, return_inverse=True)
        by_column = np.array([self.frame.numbers(column, signed=signed) for column in used])
        values = by_column[places, self.rows] / unit
        if self.quantity in RATES:
            self._check_per_life(values, unit)
        return 1 - values if self.from_px else values

    def read(self, per: float | None = None) -> Read:
        """The record of what these values are, and where they stand."""
        what = "probabilities of survival" if self.from_px else IN_WORDS.get(str(self.quantity), str(self.quantity))
        unit = self.unit(per)
        if self.to_exact_age:
            what += " by the age reached in the year (half a year ahead of the exact age)"
        if self.quantity in RATES:
            in_words = unit_in_words(100 if self.has_percent_signs else unit)
        else:
            counted = "years of life" if self.quantity == "exposure" else "lives"
            in_words = counted if unit == 1 else f"{counted}, each number times {1 / unit:,.7g}"
        return self._own_rows().read(
            f"{what}, {self.sex}" if self.sex else what, unit=in_words, columns=np.unique(self.columns).tolist()
        )

    def _own_rows(self) -> Frame:
        return self.frame.keep(np.isin(np.arange(len(self.frame.lines)), self.rows))

    def _check_each_comes_once(self) -> None:
        keys = self.ages if self.years is None else self.years * 10_000 + self.ages
        if len(np.unique(keys)) == len(keys):
            return
        if self.is_matrix:
            # Another column of labels may tell the rows apart.
            if len(self.frame.header) > len(np.unique(self.columns)) + 1:
                check_unique(self._own_rows(), keys[self.columns == self.first_column], "age and year")
            _, firsts = np.unique(keys, return_index=True)
            repeats = np.setdiff1d(np.arange(len(keys)), firsts)
            raise JaxpriceError(f"{self.at(repeats[0])}: a duplicate of an earlier age and year; remove one")
        check_unique(self._own_rows(), keys, "age" if self.years is None else "age and year")

    def _check_per_life(self, rates: np.ndarray, unit: float) -> None:
        """Catch a table per 1,000 that does not say so."""
        symbol = "p" if self.from_px else self.quantity
        if self.quantity == "q":
            too_high = rates > 1
            tolerated_share = 0.0
        else:
            # A few central rates pass 1 at the oldest ages. Many do only if the unit is not one life.
            too_high = (rates > 1.5) & (self.ages < 90)
            tolerated_share = 0.02
        if too_high.any() and too_high.mean() > tolerated_share:
            entry = int(too_high.argmax())
            raise Unreadable(
                f"{self.at(entry)}: {symbol} = {rates[entry]:g} at age {self.ages[entry]} is outside [0, 1]",
                each("per", _units_that_fit(self.ages, rates, unit)),
                "correct it",
            )


def _units_that_fit(ages: np.ndarray, rates: np.ndarray, unit: float) -> list[int]:
    """The `per` that makes these most like human death rates, if one misprint is not the likelier cause."""
    numbers = rates * unit
    largest = np.nanmax(numbers)
    possible = [per for per in (100, 1000, 10_000, 100_000, 1_000_000) if largest <= 1.5 * per]
    if largest in possible:  # the q of 1 that closes a table
        return [int(largest)]
    usual = np.minimum(3e-4 + 3e-5 * 1.1**ages, 0.6)  # a Makeham law, near enough to tell powers of ten apart
    given = numbers > 0
    best = np.median(numbers[given] / usual[given])
    return sorted(possible, key=lambda per: abs(np.log(per / best)))[:1] if best > 20 * unit else []


def series_of(frame: Frame, reading: MortalityReading, holds: str | None = None) -> list[Series]:
    """Every series in a frame. `holds` names the quantity where the file does not."""
    frame.check_roles(("age", "year", "sex", *VALUE_ROLES))
    if is_matrix(frame, reading.column):
        return _series_of_matrix(frame, reading, holds)
    return _series_of_long_table(frame, reading, holds)


def _series_of_matrix(frame: Frame, reading: MortalityReading, holds: str | None) -> list[Series]:
    """One series, or one for each sex if a column of labels names them."""
    columns, across, label_column, down, years_across = margins_of(frame)
    corner = " ".join(map(frame.heading, range(columns[0] + 1)))
    (held,) = settled(frame, [ValueColumn(int(columns[0]), None)], holds, corner=corner)
    sex_column = frame.find("sex")
    if sex_column == label_column:
        sex_column = None
    table = []
    for sex, its_rows in _rows_by_sex(frame, reading, sex_column, np.arange(len(frame.lines))).items():
        rows = np.repeat(its_rows, len(columns))
        places = np.tile(np.arange(len(columns)), len(its_rows))
        series = Series(
            frame=frame,
            quantity="q" if held.quantity == "p" else held.quantity,
            sex=sex or sex_said(frame),
            years=across.numbers[places] if years_across else down.numbers[rows],
            ages=down.numbers[rows] if years_across else across.numbers[places],
            open_age=_open_age(down if years_across else across),
            rows=rows,
            columns=columns[places],
            from_px=held.quantity == "p",
            to_exact_age=years_to_exact_age(corner),
            cohort_clue=cohort_said(frame, corner if years_across else frame.heading(label_column)),
        )
        table.append(series)
    return table


def _open_age(ages: Labels) -> int | None:
    """The 110 of the Human Mortality Database's 110+."""
    marked = ages.numbers[ages.marks == "+"]
    return int(marked.min()) if len(marked) else None


def _series_of_long_table(frame: Frame, reading: MortalityReading, holds: str | None) -> list[Series]:
    """A row for each age, or each age and year. The sexes may be in rows or in columns."""
    year_column = column_of_years(frame, reading)
    age_column = column_of_ages(frame, has_years=year_column is not None)
    frame = without_page_breaks(frame, age_column)
    sex_column = frame.find("sex")
    taken = (age_column, year_column, sex_column, *columns_of_labels(frame))
    ages = labels_in(frame, age_column, "age")
    years = None if year_column is None else labels_in(frame, year_column, "year")
    rows = np.arange(len(frame.lines)) if years is None else _rows_of_new_territory(years)
    columns = settled(frame, value_columns(frame, reading.column, taken), holds)
    quantities = frozenset(column.quantity for column in columns)
    rows_by_sex = _rows_by_sex(frame, reading, sex_column, rows)
    open_age = _open_age(ages)
    return [
        Series(
            frame=frame,
            quantity="q" if column.quantity == "p" else column.quantity,
            sex=column.sex or sex or sex_said(frame),
            years=None if years is None else years.numbers[its_rows],
            ages=ages.numbers[its_rows],
            open_age=open_age,
            rows=its_rows,
            columns=np.full(len(its_rows), column.column),
            from_px=column.quantity == "p",
            beside=quantities - {column.quantity},
            to_exact_age=years_to_exact_age(frame.heading(age_column)),
            cohort_clue=None if year_column is None else cohort_said(frame, frame.heading(year_column)),
        )
        for column in columns
        for sex, its_rows in rows_by_sex.items()
    ]


def _rows_by_sex(
    frame: Frame, reading: MortalityReading, sex_column: int | None, rows: np.ndarray
) -> dict[str | None, np.ndarray]:
    if sex_column is None or reading.filters_on(frame.header[sex_column]):
        return {None: rows}
    sexes = _sexes_in_column(frame, sex_column)[rows]
    return {str(sex): rows[sexes == sex] for sex in np.unique(sexes)}


def _rows_of_new_territory(years: Labels) -> np.ndarray:
    """Where a border moved, the Human Mortality Database has 1914- for the old territory and 1914+ for the new."""
    superseded = (years.marks == "-") & np.isin(years.numbers, years.numbers[years.marks == "+"])
    return np.flatnonzero(~superseded)


def _sexes_in_column(frame: Frame, column: int) -> np.ndarray:
    texts = frame.text(column)
    sexes = {text: names.sex_of(text) for text in dict.fromkeys(texts)}
    for text, sex in sexes.items():
        if sex is None:
            raise Unreadable(
                f"{frame.at(texts.index(text), column)}: {quoted(text)} is not a sex",
                for_sexes(frame, column),
                "write male, female or total",
            )
    return np.array([sexes[text] for text in texts])


def sexes_among(table: Iterable[Series]) -> list[str]:
    return sorted({series.sex for series in table if series.sex})


def first_held(table: list[Series], quantities: Iterable[str]) -> list[Series]:
    """The series of the first of these quantities that there are any of."""
    for quantity in quantities:
        if matching := [series for series in table if series.quantity == quantity]:
            return matching
    return []


def of_sex(table: list[Series], sex: str | None, *, add: bool = False) -> list[Series]:
    """The series of one sex. With `add`, the total may be both sexes' series, for the caller to add up."""
    sexes = sexes_among(table)
    name = table[0].frame.name
    if sex is None and len(sexes) > 1:
        offered = sorted({*sexes, "total"}) if add else sexes
        raise Unreadable(f"{name} holds several sexes", each("sex", offered))
    if sex is None or not sexes:
        return table
    if sex in sexes:
        return [series for series in table if series.sex in (sex, None)]
    if add and sex == "total" and sexes == ["female", "male"]:
        return table
    raise Unreadable(f"{name} holds no series for sex = {sex!r}, only {listed(sexes)}", each("sex", sexes))


def check_single_ages(name: str, ages: np.ndarray) -> None:
    """Refuse ages that come in groups or have a gap."""
    ages = np.unique(ages)
    gaps = np.diff(ages) > 1
    if gaps.sum() > len(gaps) / 2:
        raise JaxpriceError(f"{name} has ages in groups ({listed(ages, 4)}); single ages are needed, not abridged ones")
    if gaps.any():
        raise JaxpriceError(f"{name} has a gap in its ages: {ages[gaps.argmax()] + 1} is missing; add it")
