"""The usual names of columns, sexes and units."""

import re
from typing import Literal, NamedTuple

from .numbers import Cell

# A column's role is what it holds, whatever it is called. The spellings are as `plain` leaves them.
_SPELLINGS_OF_ROLES = {
    "year": "year years yr calendaryear period",
    "age": "age ages x agex ageyears agegroup attainedage",
    "sex": "sex gender",
    "deaths": "deaths death dx d dxt ndeaths numberofdeaths deathcount deathcounts",
    "exposure": "exposure exposures ex e ext expo exposuretorisk exposedtorisk etr personyears centralexposure",
    "population": "population pop populationsize",
    "q": "q qx 1qx qxt probabilityofdeath deathprobability probabilityofdying",
    "m": "m mx 1mx mxt deathrate deathrates centraldeathrate centralrate",
    "l": "lx survivors",
    "rate": "rate rates mortality mortalityrate mortalityrates",
    "date": "date day",
    "term": "term maturity tenor",
    "price": "price premium",
    "payment": "payment monthlypayment",
}
ROLES = {spelling: role for role, spellings in _SPELLINGS_OF_ROLES.items() for spelling in spellings.split()}

_SPELLINGS_OF_SEXES = {
    "male": "m male males man men",
    "female": "f female females woman women",
    "total": "t total both bothsexes all persons",
}
SEXES = {spelling: sex for sex, spellings in _SPELLINGS_OF_SEXES.items() for spelling in spellings.split()}
_SEXES_IN_PROSE = ("male", "males", "female", "females", "both sexes")

_UNIT = re.compile(
    r"per[ _]?(?:(?P<digits>1(?:[ ,._]?000|00[ ,._]?000|0[ ,._]?000|00))|thousand|mille)(?!\d)"
    r"|‰"
    r"|(?P<per_cent>%|per ?cent)",
    re.IGNORECASE,
)
_MATURITY = re.compile(r"(?P<count>\d{1,3}(?:[.,]\d{1,4})?)[ _-]?(?P<unit>m|mos?|months?|y|yrs?|years?)", re.IGNORECASE)
_LABEL = re.compile(
    r"(?:x|y|age ?)?(?P<number>\d{1,4})(?:\.0+)? ?(?P<mark>\+|-|\.| and over| or more)?", re.IGNORECASE | re.ASCII
)


class Label(NamedTuple):
    """A whole age or year, and the mark after it, as in the age 110+ or the year 1914-."""

    number: int
    mark: Literal["", "+", "-"] = ""


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain(cell: Cell) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", text_of(cell).casefold())


def role_of(cell: Cell) -> str | None:
    """What a column of this name holds. A unit or a remark in brackets does not change that."""
    name = _UNIT.sub("", text_of(cell)[:200])
    without_remarks = re.sub(r"\([^()]*\)", "", name)
    # With its brackets first, since they are part of the name in q(x).
    role = ROLES.get(plain(name)) or ROLES.get(plain(without_remarks))
    if role == "deaths" and unit_of(cell):  # "deaths per 1,000" are rates
        return "m"
    return role


def unit_of(cell: Cell) -> float | None:
    """1000 for 'rate per 1,000', 100 for 'rate (%)'."""
    match = _UNIT.search(text_of(cell))
    if not match:
        return None
    if match["per_cent"]:
        return 100.0
    if match["digits"]:
        return float(re.sub(r"\D", "", match["digits"]))
    return 1000.0


def sex_of(cell: Cell) -> str | None:
    """The sex that a whole cell names: 'female' for 'F' or 'Women'."""
    return SEXES.get(plain(cell))


def sex_in(text: str) -> str | None:
    """The one sex that a title names, if it names exactly one."""
    words = re.findall(r"both sexes|[a-z]+", text.lower())
    sexes = {sex_of(word) for word in words if word in _SEXES_IN_PROSE}
    # "Total" is a sex only in the Human Mortality Database's "Life tables (period 1x1), Total".
    if "life tables" in text.lower() and "total" in words:
        sexes.add("total")
    return sexes.pop() if len(sexes) == 1 else None


def maturity_of(cell: Cell) -> float | None:
    """A term in years: 0.25 for the US Treasury's '3 Mo'."""
    match = _MATURITY.fullmatch(text_of(cell))
    if not match:
        return None
    count = float(match["count"].replace(",", "."))
    return count / 12 if match["unit"].lower().startswith("m") else count


def label_of(cell: Cell) -> Label | None:
    """(110, '+') for '110+', for '110 and over', or for the 'X110.' that R makes of it."""
    match = _LABEL.fullmatch(text_of(cell))
    if not match:
        return None
    number = int(match["number"])
    if not match["mark"]:
        return Label(number)
    return Label(number, "-" if match["mark"] == "-" else "+")
