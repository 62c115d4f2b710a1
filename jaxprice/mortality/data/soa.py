"""The Society of Actuaries' tables, as `soa_xml` and `soa_csv` give them."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.reading import numbers
from jaxprice.reading.cells import check_size
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.reads import Read


@dataclass(frozen=True, eq=False)
class Part:
    """One of a file's tables: values by age, and perhaps by duration or calendar year."""

    description: str
    axes: list[str]  # in lower case
    ages: np.ndarray
    across: np.ndarray | None  # the durations or years, if there are several
    values: np.ndarray  # [ages, across or 1], NaN where there is none


@dataclass(frozen=True, eq=False)
class Published:
    """One of the SOA's files."""

    name: str
    title: str
    content: str  # the SOA's name for the kind of table
    parts: list[Part]
    checksums: dict[str, str] = field(default_factory=dict)

    @property
    def full_name(self) -> str:
        return f"{self.name} ({self.title})" if self.title else self.name

    def part(self, wanted: int | None) -> Part:
        """The table that the key `part` picks, from 1. A file of one table needs no choice."""
        if wanted is None and len(self.parts) == 1:
            return self.parts[0]
        if wanted is not None and wanted <= len(self.parts):
            return self.parts[wanted - 1]
        offered = "; ".join(f"{number}: {part.description[-70:]}" for number, part in enumerate(self.parts[:8], 1))
        raise Unreadable(
            f"{self.full_name} holds {len(self.parts)} table(s) ({offered})",
            each("part", range(1, len(self.parts) + 1)),
        )

    def read(self, what: str, parts: list[Part], *, unit: str, year: int | None = None) -> Read:
        """The record of `what` was taken from these parts, and from the column of any `year`."""
        places = [f"table {self.parts.index(part) + 1}, ages {part.ages[0]}-{part.ages[-1]}" for part in parts]
        if year is not None and parts[-1].across is not None:
            places[-1] += f", year {year}"
        sha256 = self.checksums.get(self.name)
        return Read(file=self.name, what=what, where="; ".join(places), unit=unit, sha256=sha256)

    @property
    def is_improvement_scale(self) -> bool:
        return "scale" in self.content.lower()


class Entry(NamedTuple):
    """A value, with its labels on a table's first and second axes."""

    down: int
    across: int
    value: float


def part_from(entries: list[Entry], *, name: str, description: str, axes: list[str], scaling: str) -> Part:
    """Lay the entries of a table in the file `name` out by age."""
    if _is_scaled(scaling):
        raise JaxpriceError(f"{name} has a scaling factor of {quoted(scaling)}; rescale its values, and set it to 0")
    if not entries:
        raise JaxpriceError(f"{name} has a table without values; download it again")
    down = np.array([entry.down for entry in entries])
    across = np.array([entry.across for entry in entries])
    if axes[:2] == ["year", "age"]:
        down, across = across, down
        axes = ["age", "year"]
    ages, rows = np.unique(down, return_inverse=True)
    others, columns = np.unique(across, return_inverse=True)
    check_size(name, len(ages), len(ages) * len(others))
    _, firsts = np.unique(rows * len(others) + columns, return_index=True)
    if len(firsts) < len(entries):
        raise JaxpriceError(f"{name} gives age {np.delete(down, firsts)[0]} twice; remove the duplicate")
    values = np.full((len(ages), len(others)), np.nan)
    values[rows, columns] = [entry.value for entry in entries]
    return Part(
        description=description, axes=axes, ages=ages, across=others if len(others) > 1 else None, values=values
    )


def _is_scaled(factor: str) -> bool:
    """Anything but nothing or 0, which a spreadsheet may have saved as 0.00 or 0,00."""
    return factor != "" and all(numbers.parse(factor, mark) != 0 for mark in numbers.DECIMAL_MARKS)
