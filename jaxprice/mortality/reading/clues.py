"""What a table's title and names say that it holds, where its columns do not."""

import re
from pathlib import PurePath

from jaxprice.tools.reading import names
from jaxprice.tools.reading.frames import Frame

# The first that matches is taken, so "death rates" are rates and not deaths. The short ones are for the names of
# files and sheets, such as Mx_1x1.txt, Dxt.csv and Ext.csv.
_PHRASES = {
    "population": r"population (size|count|estimate)|^population\b",
    "exposure": r"\bexpos|person.years|\bex?t?$",
    "m": r"death rates?|central (death |mortality )?rates?|\bmxt?\b",
    "q": r"\bqxt?\b|probabilit",
    "rate": r"\brates?\b",
    "deaths": r"\bdeaths?\b|\bdx?t?$",
}


def quantity_in(text: str) -> str | None:
    """The quantity that a text names. "Deaths and exposures" names none."""
    text = re.sub(r"[_.]", " ", text.lower()).strip()
    text = re.sub(r"\bdeaths? per\b", "death rate per", text)
    quantities = [quantity for quantity, pattern in _PHRASES.items() if re.search(pattern, text)]
    if not quantities or ("deaths" in quantities and "exposure" in quantities):
        return None
    return quantities[0]


def quantity_said(frame: Frame) -> str | None:
    """What the title says that a table holds, or else its corner cell, its sheet's name or its file's name.

    The Human Mortality Database's files need it, since their columns are named only for sexes; so do matrices.
    """
    for clue in (frame.title, frame.header[0], frame.sheet.tab, PurePath(frame.sheet.file_name).stem):
        if quantity := quantity_in(clue):
            return quantity
    return None


def sex_said(frame: Frame) -> str | None:
    """The sex in the title, as in the SSA's and the Human Mortality Database's life tables, or in the sheet's name."""
    return names.sex_in(frame.title) or names.sex_in(frame.sheet.tab)


def unit_said(frame: Frame) -> float | None:
    """The 1000 of a title's "per 1,000". A title's per cent is an interest rate, as in the SSA's life tables."""
    return names.unit_of(re.sub(r"%|per ?cent", "", frame.title))
