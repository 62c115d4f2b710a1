"""A number inside a constant prefix or suffix is that number: the ages of "Dra65" and "65 anos", the terms of "SR_1Y".

Texts that have the same words around different numbers are a *family*.
"""

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from . import names
from .names import Label
from .numbers import Cell

_LONGEST = 100
_ONE_NUMBER = re.compile(r"(?P<prefix>\D*)(?P<number>\d{1,4})(?P<suffix>\D*)", re.ASCII)
# A series' code may have other digits before its term, as the ECB's YC.B.U2.EUR.4F.G_N_A.SV_C_YM.SR_1Y6M has.
_LAST_TERM = re.compile(r"(?P<prefix>.*?)(?P<number>\d{1,4}(?:Y\d\d?M|[dwmy][a-z]*)?)(?P<suffix>(?:[\W_]\D*)?)", re.I)
# What R, pandas and databases call columns that have no name. Their numbers only count the columns.
_NO_NAME = re.compile(r"v|var|col|column|field|unnamed|f|c|")
_SHORTER_THAN_A_YEAR = re.compile(r"months?|mths?|mos?|weeks?|wks?|days?|quarters?|%")


class Affixes(NamedTuple):
    prefix: str
    suffix: str


def _families(texts: Iterable[Cell], pattern: re.Pattern[str]) -> dict[Affixes, dict[int, str]]:
    """For each prefix and suffix that several texts share: the places of those texts, and the number in each."""
    families: dict[Affixes, dict[int, str]] = defaultdict(dict)
    for place, text in enumerate(map(names.text_of, texts)):
        if len(text) <= _LONGEST and (found := pattern.fullmatch(text)):
            families[Affixes(found["prefix"], found["suffix"])][place] = found["number"]
    return {affixes: family for affixes, family in families.items() if len(set(family.values())) > 1}


def labels_down(cells: Sequence[Cell]) -> dict[Cell, Label]:
    """The ages or years in a column's distinct `cells`, for those that belong to its largest family.

    Grammar may change a one-word suffix, as in "1 ano" and "2 anos". The largest number is an open group if more
    follows it, as in "90 anos ou mais".
    """
    families = _families(cells, _ONE_NUMBER)
    if not families:
        return {}
    usual = max(families, key=lambda affixes: len(families[affixes]))
    if _SHORTER_THAN_A_YEAR.fullmatch(usual.suffix.strip().lower()) or re.search(r"[-−<>.,]$", usual.prefix[:1]):
        return {}
    found = {cell: parts for cell in cells if (parts := _ONE_NUMBER.fullmatch(names.text_of(cell)))}
    numbers = {cell: int(parts["number"]) for cell, parts in found.items() if parts["prefix"] == usual.prefix}
    labels = {}
    for cell, number in numbers.items():
        suffix = found[cell]["suffix"]
        is_inflected = bool(usual.suffix) and suffix.strip().isalpha()
        if suffix == usual.suffix or (is_inflected and not _SHORTER_THAN_A_YEAR.fullmatch(suffix.strip().lower())):
            labels[cell] = Label(number)
        elif number == max(numbers.values()):
            labels[cell] = Label(number, "+")
    return labels


def labels_across(header: Sequence[str]) -> dict[int, Label]:
    """The ages or years in a header, by column, if it has just one family of them."""
    families = [
        family
        for affixes, family in _families(header, _ONE_NUMBER).items()
        if not _NO_NAME.fullmatch(names.plain("".join(affixes)))
    ]
    return {column: Label(int(number)) for column, number in families[0].items()} if len(families) == 1 else {}


def coded_terms(codes: Sequence[Cell]) -> dict[str, dict[int, float]]:
    """For each series, by its prefix: the places of its codes, and their terms in years.

    A bare number is years, as in the Federal Reserve's SVENY05, unless an M stands before it. Multiples of 25
    that pass 100 years have lost their decimal point, as the Bank of Canada's ZC025YR to ZC3000YR have.
    """
    series = {}
    for affixes, family in _families(codes, _LAST_TERM).items():
        are_months = affixes.prefix.endswith("M")
        terms = {
            place: names.maturity_of(number + ("M" if are_months else "Y") if number.isdigit() else number)
            for place, number in family.items()
        }
        if all(terms.values()) and not _NO_NAME.fullmatch(names.plain(affixes.prefix)):
            years = {place: term or 0 for place, term in terms.items()}
            per = 100 if all(term % 25 == 0 for term in years.values()) and max(years.values()) > 100 else 1
            series[affixes.prefix.strip("_.- ") + affixes.suffix] = {place: term / per for place, term in years.items()}
    return series
