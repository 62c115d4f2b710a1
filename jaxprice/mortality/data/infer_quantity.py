"""What a table's title and names say that it holds, where its columns do not."""

import re
from pathlib import PurePath

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.reading import names
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.frames import Frame

# The first that matches is taken, so "death rates" are rates and not deaths. The short ones are for the names of
# files and sheets, such as Mx_1x1.txt, Dxt.csv and Ext.csv.
_PHRASES = {
    "population": r"population (size|count|estimate)|^population\b",
    "exposure": r"\bexpos|person.years|\bex?t?$",
    "p": r"\bpxt?\b|probsurv",
    "survival": r"survival (probabilit|rate|function)|probabilit\w* of surviv",  # over one year, or since birth
    "m": r"death ?rates?|central (death |mortality )?rates?|\bmxt?\b",
    "q": r"\bqxt?\b|probabilit|probdeath",
    "rate": r"\brates?\b",
    "deaths": r"\bdeaths?\b|\bdx?t?$",
    "l": r"\bsurvivors$",
}
_NAMES_OF_LABELS = ("indicde", "indicator", "measure", "statistic", "unit", "units")

_AN_EXPOSURE = r"(expos\w*( to risk)?|etr|ex?t?|population)"
_INITIAL_EXPOSURE = re.compile(rf"\binitial\W*{_AN_EXPOSURE}\b|\b{_AN_EXPOSURE}\W*((is|are)\W+)?initial\b")
_CENTRAL_EXPOSURE = re.compile(rf"\bcentral\W*{_AN_EXPOSURE}\b|\b{_AN_EXPOSURE}\W*((is|are)\W+)?central\b")
_INITIAL = re.compile(r"initial|(start|beginning) of (the )?year")

_COHORT = re.compile(
    r"\b((birth )?cohorte?s?|kohorten?|g[eé]n[eé]rations?|years? ?of ?birth|birth ?years?|born in|yob"
    r"|geburtsjahr\w*|geboortejaar|ann[eé]es? de naissance)\b"
)
# The Human Mortality Database's cMx_1x1, cExposures_1x1 and bltcoh_1x1, and the SSA's CohLifeTables.
_COHORT_FILE = re.compile(r"(?<![a-z])(c(mx|exposures)|[bfm]ltcoh|coh(?=life))")
_PERIOD = re.compile(r"\bperiod\b|\bcalendar\b|year of death")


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
    for clue in (labels_said(frame), frame.title, frame.header[0], frame.sheet.tab, _stem(frame)):
        if quantity := quantity_in(clue):
            return quantity
    return None


def sex_said(frame: Frame) -> str | None:
    """The sex in the title, as in the SSA's and the Human Mortality Database's life tables, or in the sheet's name."""
    return names.sex_in(frame.title) or names.sex_in(frame.sheet.tab)


def labels_said(frame: Frame) -> str:
    """The text of the columns that name one measure or unit for every row, as Eurostat's do."""
    texts = []
    for name, cells in zip(frame.header, frame.columns, strict=True):
        if names.plain(name) in _NAMES_OF_LABELS and len(set(cells)) == 1:
            texts.append(names.text_of(cells[0]))
    return " ".join(texts)


def _stem(frame: Frame) -> str:
    return PurePath(frame.sheet.file_name).stem


def _in_words(text: str) -> str:
    """In lower case, and with the words of BirthYear or birth_year apart."""
    return re.sub(r"[_.-]", " ", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text)).lower()


def kind_of_exposure(frame: Frame, header: str) -> str:
    """By their header, or else the title, the sheet's name or the file's. Exposures are central unless those say so."""
    header = _in_words(header)
    if bool(_INITIAL.search(header)) != ("central" in header):
        return "exposure" if "central" in header else "initial-exposure"
    for clue in map(_in_words, (header, frame.caption, labels_said(frame), frame.sheet.tab)):
        if _INITIAL_EXPOSURE.search(clue) and "central" not in clue.replace("central death", ""):
            return "initial-exposure"
        if _INITIAL.search(clue):
            return "unclear-exposure"
        if _CENTRAL_EXPOSURE.search(clue):
            return "exposure"
    notes = _in_words(" ".join(frame.footnotes))
    if _INITIAL_EXPOSURE.search(notes):
        return "unclear-exposure" if _CENTRAL_EXPOSURE.search(notes) else "initial-exposure"
    stem = _in_words(_stem(frame))
    return "initial-exposure" if stem == "initial" or _INITIAL_EXPOSURE.search(stem) else "exposure"


def birth_column(frame: Frame) -> int | None:
    """A column that is named for the year of birth."""
    for column, name in enumerate(frame.header):
        if _COHORT.fullmatch(_in_words(name).strip()):
            return column
    return None


def cohort_said(frame: Frame, header: str) -> str | None:
    """Where a file says that its years, which stand under `header`, are years of birth; or None if it does not."""
    if word := re.search(rf"\bbirth\b|{_COHORT.pattern}", _in_words(header)):
        return f"its header says {quoted(word[0])}"
    if birth_column(frame) is not None or "calendar" in header.lower():
        return None  # the years of birth have a column of their own

    undecided = None
    clues = {
        "its sheet's name": frame.sheet.tab,
        "its title": frame.title,
        "its name": PurePath(frame.sheet.file_name).name,
    }
    for place, text in clues.items():
        clue = re.sub(r"age\W+period\W+cohort", "", _in_words(text))
        word = _COHORT.search(clue) or _COHORT_FILE.search(clue)
        if word and _PERIOD.search(clue):  # as in "period and cohort life tables"
            undecided = f"{place} says {quoted(word[0])}"
        elif word:
            return f"{place} says {quoted(word[0])}"
        elif _PERIOD.search(clue):
            return None
    return undecided


def not_calendar_years(name: str, evidence: str, other_cure: str = "") -> JaxpriceError:
    return Unreadable(
        f"{name} seems to be by year of birth ({evidence}), and a fit needs calendar years",
        each("calendar_years", [True]),
        f"give period data{other_cure}",
    )
