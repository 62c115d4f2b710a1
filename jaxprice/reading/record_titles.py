"""What the titles and footnotes of a member or quote file say about the unit of a column.

A title is prose. Its word counts where it plainly speaks of the column, and is passed over where it plainly speaks of
something else. Any other is refused, until `columns` names the column and so vouches for its header.
"""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from jaxprice.checking.errors import quoted

from . import names
from .cures import Unreadable
from .frames import Frame
from .meanings import Kind, Meaning, meanings_in
from .pointing import for_role
from .record_keys import CURRENCY, PRICES, words_of
from .stacks import is_unit

# Each without a final s.
_PAYMENT_WORDS = ("pension", "payment", "annuity", "annuitie", "income", "benefit")
_ANY_AMOUNT_WORDS = ("amount", "figure", "value")
_OTHER_AMOUNT_WORDS = ("asset", "liability", "liabilitie", "reserve", "fund", "salary", "salarie", "deficit", "surplu")
_DOCUMENT_WORDS = ("scheme", "fund", "plan", "report", "review", "extract", "update", "quote", "quotation", "survey")

_LINKING_WORDS = ("in", "are", "is", "shown", "stated", "given", "expressed", "all", "of")
_END_OF_CLAUSE = re.compile(r";|\. (?=[A-Z])|\band\b")
_ENDS_IN_FIGURE = re.compile(r"(?<!\d)(?!(?:19|20)\d\d\b)\d[\d.,]{0,12} ?$")  # a year is none
_NEVER_ENDS_A_FIGURE = re.compile(rf"{CURRENCY}|\w+ly\b", re.IGNORECASE)


class _Said(NamedTuple):
    """A unit in a title, with the nearest telling word on either side, or ""."""

    meaning: Meaning
    before: str
    after: str
    follows_in: bool  # as in "in thousands"


class Titles:
    """The text around a table. `keys` has the column of every key."""

    def __init__(self, frame: Frame, keys: Mapping[str, int]) -> None:
        self._frame = frame
        self._keys = keys
        clauses = [clause for text in _texts_around(frame, keys) for clause in _END_OF_CLAUSE.split(text)]
        self._said = [said for clause in clauses for said in _units_in(clause.replace("_", " "))]

    def _of_kind(self, kind: Kind) -> list[_Said]:
        return [said for said in self._said if said.meaning.kind == kind]

    def multiples(self, key: str) -> list[Meaning]:
        """A multiple is that of all the money in the file, unless it follows the name of some other amount."""
        others = {*PRICES, *_PAYMENT_WORDS, *_OTHER_AMOUNT_WORDS} - set(_words_for(key))
        # "Pension (£)" under "in thousands" may be the exception, or may only name the currency.
        heading = self._frame.heading(self._keys[key])
        names_currency = re.search(CURRENCY, heading, re.IGNORECASE)
        plain = []
        for meaning, before, after, follows_in in self._of_kind("multiple"):
            if before in others or after in others:
                continue
            is_no_name = follows_in or after in ("", *_words_for(key)) or not meaning.word.isalpha()
            if is_no_name and not names_currency:
                plain.append(meaning)
            else:
                self._doubt(key, meaning)
        return plain

    def periods(self, key: str) -> list[Meaning]:
        """Monthly pensions are amounts by the month. A monthly report, or pensions paid monthly, may not be."""
        subjects = [*_words_for(key), *_ANY_AMOUNT_WORDS]
        others = _words_for("payment" if key in PRICES else "price")
        plain = []
        doubtful = []
        for meaning, before, after, _ in self._of_kind("period"):
            has_subject = after in subjects or (before in subjects and not after)
            if has_subject and not is_after_a_number(meaning):
                plain.append(meaning)
            elif meaning.value != 1 and before not in others and after not in others:
                doubtful.append(meaning)
        if doubtful and not plain:
            self._doubt(key, doubtful[0])
        return plain

    def ratios_of_money(self, key: str) -> list[Meaning]:
        """As in "Prices per 1,000 of pension", and "Monthly income per $100,000"."""
        subjects = [*_words_for(key), *(("", "rate", "quote", "cost") if key in PRICES else ())]
        plain = []
        for meaning, before, _, _ in self._of_kind("ratio"):
            if meaning.word != "%" and before in subjects:
                plain.append(meaning)
            elif key in PRICES and meaning.word.lower().startswith("per ") and before not in _PAYMENT_WORDS:
                self._doubt(key, meaning)
        return plain

    def ratios_of_fraction(self, key: str) -> list[Meaning]:
        """As in "Rates in per cent". A ratio of anything else, as in "Funding level (%)", is no column's unit."""
        subjects = ["", key, "rate", *(["increase"] if key == "escalation" else [])]
        in_subjects = [said.meaning for said in self._of_kind("ratio") if said.before in subjects]
        return [meaning for meaning in in_subjects if meaning.value in (100, 10_000)]

    def _doubt(self, key: str, meaning: Meaning) -> None:
        frame = self._frame
        column = self._keys[key]
        if key not in frame.chosen:
            raise Unreadable(
                f"{frame.name}: a title or a note says {quoted(meaning.word)}, which is taken as no unit of column "
                f"{frame.called(column)} only if that is named",
                for_role(frame, key, [column]),
                "put the word in its header if it is its unit",
            )


def is_after_a_number(meaning: Meaning) -> bool:
    """The "3 monthly" of "Table 3 monthly pensions" is no quarter."""
    return meaning.kind == "period" and bool(re.match(r"\d ", meaning.word))


def _words_for(key: str) -> list[str]:
    return list(PRICES) if key in PRICES else [key, *_PAYMENT_WORDS]


def _units_in(clause: str) -> Iterator[_Said]:
    """After a figure, as in "£5 million" or "3% p.a.", a word is no unit."""
    rest = clause
    left = ""
    for meaning in meanings_in(clause):
        between, _, rest = rest.partition(meaning.word)
        left += between
        if _NEVER_ENDS_A_FIGURE.match(meaning.word) or not _ENDS_IN_FIGURE.search(left[-40:]):
            before = _telling_words(left) or [""]
            after = _telling_words(rest) or [""]
            # The "Monthly pension report" is a report, and not a pension.
            subject = after[1] if len(after) > 1 and after[1] in _DOCUMENT_WORDS else after[0]
            yield _Said(meaning, before[-1], subject, follows_in=words_of(between)[-1:] == ["in"])


def _telling_words(text: str) -> list[str]:
    words = words_of(re.sub(CURRENCY, " ", text, flags=re.IGNORECASE))
    return [word.removesuffix("s") for word in words if word not in _LINKING_WORDS]


def _texts_around(frame: Frame, keys: Mapping[str, int]) -> Iterator[str]:
    """The sheet's name, its titles and its footnotes, without what heads one column alone."""
    yield frame.sheet.tab
    caption = frame.caption
    headings = " ".join(frame.heading(column) for key, column in keys.items() if key != "sex")
    for row in frame.above:
        texts = [names.text_of(cell) for cell in row if cell != ""]
        if all(text in caption for text in texts):
            yield " ".join(texts)
        else:
            yield from (text for text in texts if text not in headings and not is_unit(text))
    yield from frame.footnotes
