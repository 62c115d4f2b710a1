"""The unit of a column of mortality data, from its header or the table's title. A word is understood, or refused."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed, quoted
from jaxprice.checking.spec import as_typed
from jaxprice.reading.cures import Keys, Unreadable, each
from jaxprice.reading.frames import Frame
from jaxprice.reading.meanings import Kind, Meaning, meanings_in

from .infer_quantity import labels_said

# The "2.3 percent" of the SSA's interest rate, or "1.2 million lives", is a fact of the title and no unit.
_AMOUNT = re.compile(r"(?<!per )(?<![\d.,])\d[\d.,]* ?(%|per ?cent|thousand|million|billion)", re.IGNORECASE)
_PER_CENT_AS_UNIT = re.compile(r"(\bin|\bas( an?)?|[(\[,:]) ?(%|per ?cent(ages?)?)\s*($|[)\],.;]|\d)", re.IGNORECASE)
_RADIX = re.compile(r"surviv|\bborn\b|radix", re.IGNORECASE)
_NOT_YEARS = re.compile(r"(?<![a-z])(months?|weeks?|days?)(?![a-z])", re.IGNORECASE)
_LINKING = "are|is|to be|shown|given|expressed|stated"


class _Cure(NamedTuple):
    """The keys that settle a doubt, and what to do to the file if none is true."""

    keys: list[Keys]
    otherwise: str


_CURE_FOR_RATES = _Cure(each("per", [1, 100, 1000, 100_000]), "give plain yearly rates")


class _Said(NamedTuple):
    """The words that one part of a file has about a column."""

    frame: Frame
    place: str
    text: str

    def meanings(self, kinds: Collection[Kind]) -> list[Meaning]:
        """All but "yearly", which changes nothing."""
        return [meaning for meaning in meanings_in(self.text) if meaning.kind in kinds and meaning.value != 1]

    def doubt(self, word: str, cure: _Cure) -> JaxpriceError:
        return Unreadable(
            f"{self.frame.name}: {self.place} says {quoted(word)}, which may change what the numbers mean", *cure
        )

    def refuse(self, kinds: Collection[Kind], cure: _Cure) -> None:
        if meanings := self.meanings(kinds):
            raise self.doubt(meanings[0].word, cure)

    def only(self, kind: Kind, cure: _Cure) -> Meaning | None:
        """The one unit of this kind, if there is any."""
        meanings = self.meanings([kind])
        if len({meaning.value for meaning in meanings}) > 1:
            words = listed(quoted(meaning.word) for meaning in meanings)
            raise Unreadable(f"{self.frame.name}: {self.place} names several units ({words})", *cure)
        return meanings[0] if meanings else None


def _in_header(frame: Frame, columns: Collection[int]) -> _Said:
    """A matrix, which has several columns, says its unit in the corner or over the years."""
    first = min(columns)
    if len(columns) > 1:
        text = " ".join(map(frame.heading, [*range(first), *columns]))
        return _Said(frame, "the header", f"{text} {labels_said(frame)}")
    return _Said(frame, f"the header of column {frame.called(first)}", f"{frame.heading(first)} {labels_said(frame)}")


def _in_title(frame: Frame) -> _Said:
    place = "the title or the sheet's name" if frame.sheet.tab else "the title"
    return _Said(frame, place, _AMOUNT.sub(" ", f"{frame.caption}; {frame.sheet.tab}"))


def _in_notes(frame: Frame, subjects: str) -> _Said:
    """A footnote may be about anything, so only what it says straight after one of the `subjects` counts."""
    statement = (
        rf"\b(?:{subjects}|values|figures)(?: (?:{_LINKING}))*( (?:in|as|per|multiplied|divided)\b[^;.]{{0,24}})"
    )
    said = re.findall(statement, "; ".join(frame.footnotes), re.IGNORECASE)
    return _Said(frame, "a note under the table", "; ".join(said))


def unit_of_rates(frame: Frame, columns: Collection[int], *, of_index: bool = False) -> float:
    """What rates, or an index, must be divided by: 1000 under "per 1,000". Cells such as 2% carry their own unit."""
    header, title = _in_header(frame, columns), _in_title(frame)
    header.refuse(["period", "transform"], _CURE_FOR_RATES)
    if of_index and (multiple := header.only("multiple", _CURE_FOR_RATES)):  # an index may be a number of deaths
        return 1 / multiple.value
    header.refuse(["multiple"], _CURE_FOR_RATES)
    title.refuse(["period"], _CURE_FOR_RATES)
    # A title may tell how the rates were graduated. Numbers that all lie in [0, 1] are no logs of rates.
    if title.meanings(["transform"]) and not _are_fractions(frame, columns):
        title.refuse(["transform"], _CURE_FOR_RATES)
    if frame.has_percent_signs(*columns):
        return 1.0
    if ratio := header.only("ratio", _CURE_FOR_RATES):
        return ratio.value
    ratio = title.only("ratio", _CURE_FOR_RATES)
    if ratio is None:
        if not of_index:  # only the ratios of an index count
            _in_notes(frame, "rates|probabilities|qx|mx").refuse(["ratio", "transform"], _CURE_FOR_RATES)
        return 1.0
    in_passing = re.match(r"%|per ?cent", ratio.word, re.IGNORECASE) and not _PER_CENT_AS_UNIT.search(title.text)
    # A life table's "per 100,000" may be the number born, and say nothing of its rates.
    may_be_radix = "l" in frame.roles or _RADIX.search(title.text)
    if in_passing or (may_be_radix and _are_fractions(frame, columns)):
        raise title.doubt(ratio.word, _CURE_FOR_RATES)
    return ratio.value


def _are_fractions(frame: Frame, columns: Collection[int]) -> bool:
    """But for a few, since central rates pass 1 at the oldest ages."""
    values = np.concatenate([frame.numbers(column, signed=True) for column in columns])
    return bool((values < 0).sum() == 0 and (values > 1).mean() < 0.05)


def multiple_of_counts(frame: Frame, columns: Collection[int], role: str, *, beside: Collection[str | None]) -> float:
    """What deaths or exposures must be multiplied by: 1000 under "in thousands".

    `role` is "deaths" or "exposure", and `beside` has the other quantities in the table, of which a title may speak.
    """
    cure = _Cure(each("counted_in", [{role: 1}, {role: 1000}]), "give plain numbers")
    header, title = _in_header(frame, columns), _in_title(frame)
    header.refuse(["period", "ratio", "transform"], cure)
    if frame.has_percent_signs(*columns):
        raise Unreadable(f"{frame.at(0, min(columns))}: percentages are no {role}", each("holds", ["m", "q"]))
    if role == "exposure" and (span := _NOT_YEARS.search(header.text)):
        in_years = {"m": 0.08333333, "w": 0.01916496, "d": 0.00273785}[span[0][0].lower()]
        raise header.doubt(span[0], _Cure(each("counted_in", [{role: in_years}]), "give years"))
    if multiple := header.only("multiple", cure):
        return multiple.value

    if not {"m", "q", "rate"} & set(beside):
        title.refuse(["period", "ratio", "transform"], cure)
    multiple = title.only("multiple", cure)
    if multiple is None:
        _in_notes(frame, "deaths" if role == "deaths" else "exposures?|populations?").refuse(["multiple"], cure)
        return 1.0
    if {"deaths", "exposure", "initial-exposure", "population"} & set(beside):
        if any(_in_header(frame, [column]).meanings(["multiple"]) for column in range(len(frame.header))):
            return 1.0  # the headers say which column the title means
        of_which = [
            {"deaths": deaths, "exposure": as_typed(multiple.value)} for deaths in (1, as_typed(multiple.value))
        ]
        raise title.doubt(
            multiple.word, _Cure(each("counted_in", of_which), "put the word in the header that it is for")
        )
    return multiple.value


def check_survivors(frame: Frame, columns: Collection[int]) -> None:
    """Only the ratios of survivors count, so any unit will do, but not their logs."""
    _in_header(frame, columns).refuse(["transform"], _Cure(each("per", [1]), "give the survivors themselves"))
