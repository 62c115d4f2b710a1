"""The usual names of columns, sexes and units."""

import re

from .numbers import Cell

_ROLES = {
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
ROLES = {name: role for role, names in _ROLES.items() for name in names.split()}

_SEXES = {
    "male": "m male males man men",
    "female": "f female females woman women",
    "total": "t total both bothsexes all persons",
}
SEXES = {name: sex for sex, names in _SEXES.items() for name in names.split()}

_PER = re.compile(r"per[ _]?(1(?:[ ,._]?000|00[ ,._]?000|0[ ,._]?000|00)|thousand|mille)(?!\d)|(‰)|(%|per ?cent)", re.I)
_MATURITY = re.compile(r"(\d{1,3}(?:[.,]\d{1,4})?)[ _-]?(m|mos?|months?|y|yrs?|years?)", re.I)
_LABEL = re.compile(r"(?:x|y|age ?)?(\d{1,4})(?:\.0+)? ?(\+|-|\.| and over| or more)?", re.I | re.A)


def text_of(cell: Cell) -> str:
    return cell if isinstance(cell, str) else f"{cell:.15g}"


def plain(cell: Cell) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", text_of(cell).casefold())


def role_of(cell: Cell) -> str | None:
    """What a column of this name holds. A unit or a remark in brackets does not change that."""
    name = _PER.sub("", text_of(cell)[:200])
    role = ROLES.get(plain(name)) or ROLES.get(plain(re.sub(r"\([^()]*\)", "", name)))
    return "m" if role == "deaths" and unit_of(cell) else role


def unit_of(cell: Cell) -> float | None:
    """1000 for 'rate per 1,000', 100 for 'rate (%)'."""
    match = _PER.search(text_of(cell))
    if not match:
        return None
    return 100.0 if match[3] else float(re.sub(r"\D", "", match[0]) or 1000)


def sex_in(text: str) -> str | None:
    """The one sex that a title names, if it names exactly one."""
    words = re.findall(r"both sexes|[a-z]+", text.lower())
    found = {SEXES[plain(word)] for word in words if word in ("male", "males", "female", "females", "both sexes")}
    if "life tables" in text.lower() and "total" in words:
        found.add("total")
    return found.pop() if len(found) == 1 else None


def maturity_of(cell: Cell) -> float | None:
    """0.25 for '3 Mo'."""
    match = _MATURITY.fullmatch(text_of(cell))
    return float(match[1].replace(",", ".")) / (12 if match[2][0] in "mM" else 1) if match else None


def label_of(cell: Cell) -> tuple[int, str] | None:
    """A whole age or year and its mark: (110, '+') for '110+', or for the 'X110.' that R makes of it."""
    match = _LABEL.fullmatch(text_of(cell))
    if not match:
        return None
    return int(match[1]), "" if not match[2] else "-" if match[2] == "-" else "+"
