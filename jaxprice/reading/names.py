"""The usual names of columns, sexes and units."""

import re
from typing import Literal, NamedTuple, TypeAlias

from .numbers import Cell

# A column's role is what it holds, whatever it is called. The spellings are as `plain` leaves them.
_SPELLINGS_OF_ROLES = {
    "year": "year years yr calendaryear period timeperiod",
    "age": "age ages x agex ageyears agegroup attainedage singleyearages alter",
    "sex": "sex gender geschlecht",
    "deaths": "deaths death dx d dxt ndeaths numberofdeaths deathcount deathcounts",
    "exposure": "exposure exposures ex e ext expo exposuretorisk exposedtorisk etr personyears centralexposure",
    "population": "population pop populationsize",
    "q": "q qx 1qx qxt probabilityofdeath deathprobability probabilityofdying",
    "m": "m mx 1mx mxt deathrate deathrates centraldeathrate centralrate crudedeathrate",
    "l": "lx survivors numbersurviving numberofsurvivors numberalive numberliving",
    "rate": "rate rates mortality mortalityrate mortalityrates",
    "date": "date day",
    "term": "term maturity tenor",
    "price": "price premium",
    "payment": "payment monthlypayment",
}
ROLES = {spelling: role for role, spellings in _SPELLINGS_OF_ROLES.items() for spelling in spellings.split()}

_SPELLINGS_OF_SEXES = {
    "male": "m male males man men männer männlich",
    "female": "f female females woman women frauen weiblich",
    "total": "t total both bothsexes all persons",
}
SEXES = {spelling: sex for sex, spellings in _SPELLINGS_OF_SEXES.items() for spelling in spellings.split()}
_SEXES_IN_PROSE = ("male", "males", "female", "females", "both sexes", "männer", "männlich", "frauen", "weiblich")

_UNIT = re.compile(
    r"per[ _]?(?:(?P<digits>1(?:[ ,._]?000|00[ ,._]?000|0[ ,._]?000|00))|thousand|mille)(?!\d)"
    r"|‰"
    r"|(?P<per_cent>%|per ?cent)",
    re.IGNORECASE,
)
_TENOR = re.compile(
    r"(?P<count>[0-9]{1,4}(?:[.,][0-9]{1,12})?)[ _-]?(?P<unit>d|days?|w|wks?|weeks?|m|mos?|mths?|months?|y|yrs?|years?"
    r"|maand(?:en)?|monate?|mois|mes(?:es?|i)?|jaar|jahre?|ans?|a[nñ]n?[oi]s?|år)",
    re.IGNORECASE,
)
_YEARS_AND_MONTHS = re.compile(r"(?P<years>\d{1,3})Y ?(?P<months>\d{1,2})M", re.IGNORECASE | re.ASCII)
_DAYS_IN_YEAR = 365
_DAYS_IN_UNIT = {"d": 1, "w": 7}
# Overnight, tomorrow-next, spot-next and spot-week, by the day on which each ends.
_DAYS_IN_TENOR = {"ON": 1, "O/N": 1, "OVERNIGHT": 1, "TN": 2, "T/N": 2, "SN": 3, "S/N": 3, "SW": 7, "S/W": 7}

_NUMBER = r"(?:x|y|aged? ?)?(?P<number>\d{1,4})(?:\.0+)?(?: ?(?:years?(?: old)?|yrs?|jahre?|ans?))?"
_AND_OVER = (
    r"(?:and|or|&) (?:over|more|older|above|up|later|after|beyond)|plus|onwards?|und (?:älter|mehr)|(?:et|ou) plus"
)
_AND_UNDER = r"(?:and|or|&) (?:under|less|younger|below|earlier|before)"
_Mark: TypeAlias = Literal["", "+", "-", "<"]
# Each way to write a label, with its mark and what to add to its number: "under 65" ends at 64.
_LABELS: list[tuple[str, _Mark, int]] = [
    (_NUMBER, "", 0),
    (rf"{_NUMBER} ?(?:\+(?: ?years?)?|\.|{_AND_OVER})", "+", 0),
    (rf"{_NUMBER} ?-", "-", 0),
    (rf"{_NUMBER} ?{_AND_UNDER}", "<", 0),
    (rf"(?:>=|≥|y_ge) ?{_NUMBER}", "+", 0),
    (rf"(?:>|y_gt) ?{_NUMBER}", "+", 1),
    (rf"(?:<=|≤|y_le) ?{_NUMBER}", "<", 0),
    (rf"(?:<|y_lt|under|unter|less than) ?{_NUMBER}", "<", -1),
]
_LABEL_PATTERNS = [(re.compile(pattern, re.IGNORECASE | re.ASCII), mark, shift) for pattern, mark, shift in _LABELS]
_LONGEST_LABEL = 40


class Label(NamedTuple):
    """A whole age or year, and its mark: "+" for the age 110+, "-" for the year 1914-, "<" for 20 and under."""

    number: int
    mark: _Mark = ""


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
    words = re.findall(r"both sexes|[a-zä]+", text.lower())
    sexes = {sex_of(word) for word in words if word in _SEXES_IN_PROSE}
    # "Total" is a sex only in the Human Mortality Database's "Life tables (period 1x1), Total".
    if "life tables" in text.lower() and "total" in words:
        sexes.add("total")
    return sexes.pop() if len(sexes) == 1 else None


def maturity_of(cell: Cell) -> float | None:
    """A term in years: 0.25 for the US Treasury's '3 Mo', 7/365 for '1W', 1/365 for 'ON'."""
    text = text_of(cell)
    if text.upper() in _DAYS_IN_TENOR:
        return _DAYS_IN_TENOR[text.upper()] / _DAYS_IN_YEAR
    if match := _YEARS_AND_MONTHS.fullmatch(text):
        return int(match["years"]) + int(match["months"]) / 12
    match = _TENOR.fullmatch(text)
    if not match:
        return None
    count = float(match["count"].replace(",", "."))
    unit = match["unit"][0].lower()
    if unit in _DAYS_IN_UNIT:
        return count * _DAYS_IN_UNIT[unit] / _DAYS_IN_YEAR
    return count / 12 if unit == "m" else count


def label_of(cell: Cell) -> Label | None:
    """(110, '+') for '110+', '110 and over', Eurostat's 'Y_GE110', or the 'X110.' that R makes of it."""
    text = " ".join(text_of(cell).split())
    if len(text) > _LONGEST_LABEL:
        return None
    for pattern, mark, shift in _LABEL_PATTERNS:
        if match := pattern.fullmatch(text):
            number = int(match["number"]) + shift
            if mark == "<" and number <= 0:  # "under 1" is the single age 0
                return Label(0) if number == 0 else None
            return Label(number, mark)
    return None
