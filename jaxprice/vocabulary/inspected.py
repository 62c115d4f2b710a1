"""What `jaxprice inspect` says of a file, as plain data that JSON can hold."""

from typing import NotRequired, Required, TypeAlias, TypedDict

Span: TypeAlias = list[float]
"""The lowest and the highest."""


class InspectedSeries(TypedDict):
    """One quantity for one sex. A problem with its cells leaves out the last keys."""

    holds: str
    sex: str | None
    column: str
    unit: NotRequired[str | None]  # None for counts
    missing: NotRequired[int]


class Inspection(TypedDict, total=False):
    """One table. It has the keys that fit its kind, as far as it could be read."""

    name: Required[str]
    format: Required[str]
    title: Required[str]
    # Any table but the Society of Actuaries'
    rows: int
    cells: str  # the block of the data, as "A11:P111"
    columns: list[str]
    letters: dict[str, str]  # each column's whole heading, by the sheet's letter
    units: dict[str, list[str]]  # the words that could change a number, under "title" or a column's letter
    decimal: str | None
    skipped: list[str]

    kind: str
    ages: Span
    years: Span
    # A table of the Society of Actuaries names this span for its second axis: mostly `durations` or `years`.
    durations: Span
    # Mortality
    open_age: int | None
    sexes: list[str]
    series: list[InspectedSeries]
    # Yield curves
    terms: Span
    dates: list[str]  # the first and the last
    # Other tables
    roles: dict[str, str]  # of a file of members: the header of each of their main keys
    choices: dict[str, list[str]]  # the values that `where` can pick in each column

    problems: list[str]
    needs: str  # the refusal that a deal would meet, with the keys that were tried and cure it
