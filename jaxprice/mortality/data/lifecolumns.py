"""The columns of a life table that follow from its rates, and whose names are like those of other things.

Lx is not lx, ex is no exposure, dx are no observed deaths, and px is not qx.
"""

import re

import numpy as np

from jaxprice.reading import names
from jaxprice.reading.frames import Frame

_YEARS_LIVED = "years lived (Lx)"
_YEARS_LEFT = "years yet to be lived (Tx)"
_EXPECTANCY = "expectations of life (ex)"
_TABLE_DEATHS = "a life table's deaths (dx)"
_COMMUTATION = "a commutation function"

_SYMBOL = re.compile(r"(?P<span>[n1]?)(?P<letter>[a-w])x?", re.IGNORECASE)
_LIVED = re.compile(r"years[ _]lived|stationary|lived[ _](in|between)", re.IGNORECASE)
_EXPECTED = re.compile(r"expectanc|expectation", re.IGNORECASE)


def symbol_of(name: str) -> str | None:
    """The letter of an actuarial symbol, in its own case: 'L' for "Lx", "L(x)", "nLx" or "Lx_male"."""
    words = re.findall(r"[^\W_]+", re.sub(r"\([^()]{2,}\)", "", name))
    if len(words) > 1:
        words = [word for word in words if len(word) == 1 or word.lower() not in names.SEXES]
    match = _SYMBOL.fullmatch("".join(words))
    return match["letter"] if match else None


def derived_columns(frame: Frame, quantities: dict[int, str | None], sexes: dict[int, str]) -> dict[int, str]:
    """What each such column holds, in words. `quantities` and `sexes` are what the columns' names suggest."""
    symbols = [symbol_of(name) or "" for name in frame.header]
    letters = [symbol.lower() for symbol in symbols]
    held = set(quantities.values())
    totals = [column for column, letter in enumerate(letters) if letter == "t" and "x" in frame.header[column].lower()]
    if "l" not in held:
        totals = [column for column in totals if frame.header[column] != "TX"]  # Texas
    derived = dict.fromkeys(totals, _YEARS_LEFT)
    for column, name in enumerate(frame.header):
        if _EXPECTED.search(name) or (letters[column] == "e" and _falls_like_expectancy(frame, column)):
            derived[column] = _EXPECTANCY
        elif _LIVED.search(name) and quantities.get(column) != "exposure" and "deaths" not in held:
            derived[column] = _YEARS_LIVED

    for column, quantity in quantities.items():
        if quantity == "l":
            alike = [
                other for other in quantities if quantities[other] == "l" and sexes.get(other) == sexes.get(column)
            ]
            its_totals = [total for total in totals if sexes.get(total) == sexes.get(column)]
            if _is_years_lived(frame, column, symbols, alike=alike, totals=its_totals):
                derived[column] = _YEARS_LIVED

    is_life_table = "l" in held or bool(totals) or ("q" in held and "ex" in frame.header)
    exposures = [column for column, quantity in quantities.items() if quantity == "exposure" and column not in derived]
    has_exposures = bool(exposures or held & {"initial-exposure", "population"})
    for column, quantity in quantities.items():
        if column in derived:
            continue
        if letters[column] == "d" and (is_life_table or ("q" in held and not has_exposures)):
            derived[column] = _TABLE_DEATHS
        elif is_life_table and letters[column] == "e":
            derived[column] = _EXPECTANCY
        elif is_life_table and quantity == "exposure" and names.plain(frame.header[column]).startswith("personyears"):
            derived[column] = _YEARS_LIVED
        elif is_life_table and quantity == "m" and "n" in letters:  # the SSA's M(x), beside N(x)
            derived[column] = _COMMUTATION
    return derived


def _is_years_lived(frame: Frame, column: int, symbols: list[str], *, alike: list[int], totals: list[int]) -> bool:
    """Of a column that is named like survivors. Case decides, and the numbers where a header has only one case."""
    name = frame.header[column]
    if _LIVED.search(name) or re.search(r"person.years|^[n1].?L", name):
        return True
    if "surviv" in name.lower():
        return False
    cases = {symbol.isupper() for symbol in symbols if symbol.lower() in tuple("dlmpqt") or symbol == "e"}
    is_capital = symbols[column] == "L"
    others = [other for other in alike if other != column]
    if len({symbols[other] == "L" for other in alike}) > 1:
        return is_capital
    if others:
        return any(_lies_between(frame.peek(column), frame.peek(other)) for other in others)
    if totals and len(cases) == 1:
        summed = _sums_to(frame.peek(column), frame.peek(totals[0]))
        return is_capital if summed is None else summed
    # Some write Lx for survivors. Beside a rate in lower case it is not needed, whichever it is.
    if is_capital and (totals or "q" in symbols or "m" in symbols):
        return True
    return is_capital and _falls_half_a_year_late(frame, column, [symbol.lower() for symbol in symbols])


def _falls_half_a_year_late(frame: Frame, column: int, letters: list[str]) -> bool:
    """Survivors fall by d(x), and their logs by m(x). Years lived fall by the mean of that and the next age's."""
    values = frame.peek(column)
    if letters.count("d") == 1:
        return _sums_to(frame.peek(letters.index("d")), values) is False
    if letters.count("m") == 1:
        return _sums_to(frame.peek(letters.index("m")), np.log(np.where(values > 0, values, np.nan))) is False
    return False


def _mostly(holds: np.ndarray) -> bool:
    """Rows may start again with another year or sex, and rounding spoils the oldest ages."""
    return bool(len(holds)) and bool(holds.mean() > 0.6)


def _lies_between(lived: np.ndarray, survivors: np.ndarray) -> bool:
    """l(x + 1) ≤ L(x) < l(x)."""
    return _mostly((survivors[1:] <= lived[:-1]) & (lived[:-1] < survivors[:-1]))


def _sums_to(values: np.ndarray, totals: np.ndarray) -> bool | None:
    """True if T(x) − T(x + 1) is the value at x, False if it is the mean of those at x and x + 1, and else None."""
    lived = -np.diff(totals)
    tolerance = np.abs(np.diff(values)) / 4
    if _mostly(np.abs(lived - values[:-1]) < tolerance):
        return True
    if _mostly(np.abs(lived - (values[:-1] + values[1:]) / 2) < tolerance):
        return False
    return None


def _falls_like_expectancy(frame: Frame, column: int) -> bool:
    """It is under 120 years, and falls by less than a year from one age to the next. Exposures do neither."""
    values = frame.peek(column)
    steps = np.diff(values)
    return not (values > 120).any() and _mostly((steps > -1) & (steps < 0))
