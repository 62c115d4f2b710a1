"""What a table of mortality holds: series of deaths, exposures or rates by age, and perhaps by year and sex."""

import re
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from jaxprice.tools.errors import JaxpriceError, listed, quoted
from jaxprice.tools.reading import names
from jaxprice.tools.reading.frames import Frame
from jaxprice.tools.reading.sources import Reading
from jaxprice.tools.spec import Number

Sex = Literal["male", "female", "total"]
Quantity = Literal["deaths", "exposure", "m", "q", "l"]
RATES = ("m", "q", "rate")

_TITLES = (
    ("population", r"population (size|count|estimate)|^population\b"),
    ("exposure", r"\bexpos|person.years|\bex?t?$"),
    ("m", r"death rates?|central (death |mortality )?rates?|\bmxt?\b"),
    ("q", r"\bqxt?\b|probabilit"),
    ("rate", r"\brates?\b"),
    ("deaths", r"\bdeaths?\b|\bdx?t?$"),
)


class MortalityReading(Reading):
    """Keys that settle what a file of mortality holds."""

    holds: Quantity | tuple[Quantity, ...] | None = None  # one for each file
    per: Annotated[Number, Field(ge=1)] | None = None  # rates are per this many lives


@dataclass(frozen=True, eq=False)
class Series:
    """One quantity for one sex. Each value stands in a row and a column of the frame."""

    frame: Frame
    quantity: str | None  # a Quantity, "rate" (m or q), "population", or None if the file does not say
    sex: str | None
    years: np.ndarray | None
    ages: np.ndarray
    open_age: int | None  # the age that is marked as "and over"
    rows: np.ndarray
    columns: np.ndarray

    def at(self, index: int) -> str:
        return self.frame.at(self.rows[index], self.columns[index])

    def keep(self, mask: np.ndarray) -> "Series":
        years = None if self.years is None else self.years[mask]
        return replace(self, years=years, ages=self.ages[mask], rows=self.rows[mask], columns=self.columns[mask])

    def unit(self, per: float | None) -> float:
        """What the file's numbers must be divided by."""
        column = int(self.columns[0])
        if self.quantity not in RATES or self.frame.has_percent_signs(column):
            return 1.0
        in_title = names.unit_of(re.sub(r"%|per ?cent", "", self.frame.title))  # a title's % is an interest rate
        return per or names.unit_of(self.frame.header[column]) or in_title or 1.0

    def values(self, per: float | None = None, *, signed: bool = False) -> np.ndarray:
        """The numbers, per life, after checking that each cell comes once."""
        keys = self.ages + (0 if self.years is None else self.years * 10_000)
        if len(np.unique(keys)) < len(keys):
            if len(np.unique(self.columns)) > 1:
                twin = np.setdiff1d(np.arange(len(keys)), np.unique(keys, return_index=True)[1])[0]
                raise JaxpriceError(f"{self.at(twin)}: a duplicate of an earlier age and year; remove one")
            rows = np.isin(np.arange(len(self.frame.lines)), self.rows)
            self.frame.keep(rows).check_unique(keys, "age" if self.years is None else "age and year")
        used, place = np.unique(self.columns, return_inverse=True)
        values = np.array([self.frame.numbers(column, signed=signed) for column in used])[place, self.rows] / self.unit(
            per
        )
        # A few central rates pass 1 at the oldest ages. Many do only if the unit is not one life.
        if self.quantity in RATES:
            high = values > 1 if self.quantity == "q" else (values > 1.5) & (self.ages < 90)
            if high.any() and (self.quantity == "q" or high.mean() > 0.02):
                index = int(high.argmax())
                raise JaxpriceError(
                    f"{self.at(index)}: {self.quantity} = {values[index]:g} at age {self.ages[index]} is outside "
                    "[0, 1]; correct it, or set `per` (such as per = 1000) if the rates are not per life"
                )
        return values


def _said(text: str) -> str | None:
    text = re.sub(r"[_.]", " ", text.lower()).strip()
    text = re.sub(r"\bdeaths? per\b", "death rate per", text)
    found = [quantity for quantity, pattern in _TITLES if re.search(pattern, text)]
    return None if not found or {"exposure", "deaths"} <= set(found) else found[0]


def quantity_said(frame: Frame) -> str | None:
    """What the title says that a table holds, or else its corner cell, its sheet's name or its file's name."""
    file, _, sheet = frame.name.partition(", sheet ")
    clues = [frame.title, frame.header[0], sheet.strip("'\""), PurePath(file).stem]
    return next(filter(None, map(_said, clues)), None)


def _sex_said(frame: Frame) -> str | None:
    return names.sex_in(frame.title) or names.sex_in(frame.name.partition(", sheet ")[2])


def _open_age(ages: np.ndarray, marks: np.ndarray) -> int | None:
    return int(ages[marks == "+"].min()) if (marks == "+").any() else None


def _matrix(frame: Frame, quantity: str | None) -> Series | None:
    """Ages by years, either way round."""
    labelled = [(i, label) for i, name in enumerate(frame.header) if i and (label := names.label_of(name))]
    if len(labelled) < 2:
        return None
    columns, across = np.array([i for i, _ in labelled]), np.array([label[0] for _, label in labelled])
    years_across = across.min() > 1000
    down, marks = frame.labels(int(columns[0]) - 1, "age" if years_across else "year")
    if years_across == (down.min() > 1000):
        raise JaxpriceError(f"{frame.name} looks like a matrix, but its margins are not ages and calendar years")
    row, place = (x.ravel() for x in np.indices((len(down), len(across))))
    years, ages = (across[place], down[row]) if years_across else (down[row], across[place])
    top = _open_age(down, marks) if years_across else _open_age(across, np.array([label[1] for _, label in labelled]))
    return Series(frame, quantity or quantity_said(frame), _sex_said(frame), years, ages, top, row, columns[place])


def _value_columns(frame: Frame) -> list[tuple[int, str | None, str | None]]:
    """(column, quantity, sex) for each column of values."""
    plain = [names.plain(name) for name in frame.header]
    life_table = "l" in frame.roles or ("q" in frame.roles and "ex" in frame.header)
    banner = [names.SEXES.get(names.plain(cell)) for cell in frame.above[-1]] if frame.above else []
    found: list[tuple[int, str | None, str | None]] = []
    for column, (name, role) in enumerate(zip(frame.header, frame.roles, strict=True)):
        words = re.findall(r"[^\W_]+", name.lower())
        sexes = [word for word in words if word in names.SEXES]
        sex = next(filter(None, reversed(banner[: column + 1])), None) if len(set(banner) - {None}) > 1 else None
        if len(sexes) == 1 and (role is None or (plain[column] == "m" and "f" in plain) or len(words) > 1):
            rest = " ".join(word for word in words if word != sexes[0])
            if not rest or names.role_of(rest) not in (None, "age"):
                role, sex = names.role_of(rest), names.SEXES[sexes[0]]
                found.append((column, role, sex))
                continue
        # In a life table dx and ex are not data, Lx comes after lx, and Mx beside Nx is a commutation column.
        if life_table and (plain[column] in ("dx", "ex", "d", "e") or (role == "m" and "nx" in plain)):
            continue
        if role in ("deaths", "exposure", "population", "l", *RATES) and not (role == "l" and _has(found, role, sex)):
            found.append((column, role, sex))
    return found


def _has(found: list[tuple[int, str | None, str | None]], role: str, sex: str | None) -> bool:
    return any(entry[1:] == (role, sex) for entry in found)


def sexes_of(frame: Frame, column: int) -> np.ndarray:
    texts = frame.text(column)
    known = {text: names.SEXES.get(names.plain(text)) for text in set(texts)}
    for row, text in enumerate(texts):
        if known[text] is None:
            raise JaxpriceError(
                f"{frame.at(row, column)}: {quoted(text)} is not a sex; write male, female or total, or pick the "
                "rows with `where`"
            )
    return np.array([known[text] for text in texts])


def series_of(frame: Frame, reading: MortalityReading, holds: str | None = None) -> list[Series]:
    """Every series in a frame. `holds` names the quantity where the file does not."""
    if matrix := _matrix(frame, holds):
        return [matrix]
    age, year, sex = frame.find("age"), frame.find("year"), frame.find("sex")
    if age is None and frame.header[0] == "" and year is None:
        age = 0
    if age is None:
        raise JaxpriceError(
            f"{frame.name} has no column of ages among {listed(map(quoted, frame.header))}; name one age"
        )
    ages, age_marks = frame.labels(age, "age")
    rows, years = np.arange(len(ages)), None
    if year is not None:
        years, marks = frame.labels(year, "year")
        # A change of territory gives 1914- for the old one and 1914+ for the new, which is the one kept.
        rows = rows[~((marks == "-") & np.isin(years, years[marks == "+"]))]
    found = _value_columns(frame)
    if reading.column is not None and (len(found) != 1 or found[0][1] != "exposure"):
        chosen = frame.named(reading.column)
        entry = next((entry for entry in found if entry[0] == chosen), (chosen, _said(frame.header[chosen]), None))
        found = [entry, *(e for e in found if e[1] == "exposure" and e[0] != chosen and e[2] == entry[2])]
    elif not found:
        found = [(i, _said(name), None) for i, name in enumerate(frame.header) if name and i not in (age, year, sex)]
        if len(found) != 1:
            raise JaxpriceError(
                f"{frame.name} has no column of deaths, exposures or rates among {listed(map(quoted, frame.header))}; "
                "name them deaths, exposure, mx or qx, or pick one with `column`"
            )
    picked = sex is not None and names.plain(frame.header[sex]) in map(names.plain, reading.where or {})
    by_row = {None: rows}
    if sex is not None and not picked:
        sexes = sexes_of(frame, sex)[rows]
        by_row = {str(one): rows[sexes == one] for one in np.unique(sexes)}  # type: ignore[misc]
    single = len({quantity for _, quantity, _ in found}) == 1
    series = []
    for column, quantity, own in found:
        quantity = holds if holds and (single or quantity in (None, "rate")) else quantity or quantity_said(frame)
        if quantity == "rate" and quantity_said(frame) in ("m", "q"):
            quantity = quantity_said(frame)
        for label, kept in by_row.items():
            when, places = None if years is None else years[kept], np.full(len(kept), column)
            top = _open_age(ages, age_marks)
            series.append(
                Series(frame, quantity, own or label or _sex_said(frame), when, ages[kept], top, kept, places)
            )
    return series


def of_sex(series: list[Series], sex: str | None, *, add: bool = False) -> list[Series]:
    """The series of one sex. With `add`, the total may be both sexes' series, for the caller to add up."""
    sexes = sorted({one.sex for one in series if one.sex})
    name = series[0].frame.name
    if sex is None and len(sexes) > 1:
        offered = sorted({*sexes, "total"}) if add else sexes
        raise JaxpriceError(f"{name} holds several sexes; set `sex` to one of {listed(offered)}")
    if sex is None or sex in sexes or not sexes:
        return [one for one in series if one.sex in (sex or one.sex, None)]
    if add and sex == "total" and sexes == ["female", "male"]:
        return series
    raise JaxpriceError(f"{name} holds no series for sex = {sex!r}, only {listed(sexes)}; set `sex` to that")


def check_single_ages(name: str, ages: np.ndarray) -> None:
    """Refuse ages that come in groups or have a gap."""
    ages = np.unique(ages)
    steps = np.diff(ages)
    if (steps > 1).sum() > len(steps) / 2:
        raise JaxpriceError(f"{name} has ages in groups ({listed(ages, 4)}); single ages are needed, not abridged ones")
    if (steps > 1).any():
        raise JaxpriceError(f"{name} has a gap in its ages: {ages[(steps > 1).argmax()] + 1} is missing; add it")
