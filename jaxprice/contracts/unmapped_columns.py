"""Columns of a member file that map to no key. Most are harmless, but some would change the price if they did."""

import re
from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import listed, quoted, tagged
from jaxprice.reading import names
from jaxprice.reading.cures import Keys, Unreadable
from jaxprice.reading.frames import Frame
from jaxprice.reading.numbers import is_percentage
from jaxprice.reading.pointing import for_role, for_words
from jaxprice.reading.record_keys import PARTNERS, as_label, key_perhaps_meant, labelled, words_of
from jaxprice.reading.records import Records


class _Concern(NamedTuple):
    header: str  # a pattern for its words
    key: str | None  # with which the file or the portfolio settles the matter
    cure: str


_PARTNER = rf"\b({'|'.join(PARTNERS)}|second life|life 2)s?\b"

_STARTS = {"retirement_age", "start_date"}
# A key settles its own concern, and those of the other keys that give the same thing.
_ALIKE = [{"second_age", "second_date_of_birth", "second_age_gap"}, _STARTS]

_CONCERNS = [
    _Concern(
        r"^(n|lives|members|policies|pensioners|annuitants|heads|weight)$|\b(head ?)?(count|cnt)$"
        r"|^(n|nb|num|(no|nr|number|count)( of)?) (?!(of )?(child|depend|year|month|week|day|pay|instal))\w"
        r"|\b(number|no|count) of (members|lives|policies|pensioners)\b",
        None,
        "give each row the payment of all its members",
    ),
    _Concern(
        rf"{_PARTNER}.*\b(pension|annuity|amount|benefit|share|fraction|pct|percent\w*|proportion|ratio)\b|\breversion",
        "reversion",
        "give the partner's share of the member's pension as `reversion`",
    ),
    _Concern(
        r"\b(indexation|increases?|escalation|lpi|rpi|cpi|cola)\b(?! date)",
        "escalation",
        "give each yearly rise as `escalation`",
    ),
    _Concern(
        r"\bdate of death\b|\bdeath date\b"
        r"|^(is )?(dod|died|deceased|dead|alive|living|in ?force|ceased)( flag| ind\w*)?$",
        None,
        "remove those who have died",
    ),
    _Concern(
        r"\b(multiplier|loading|rating)\b", None, "name it as `scale` (1.25 for 25% more) or `age_rating` in `columns`"
    ),
    _Concern(
        rf"^(?=.*{_PARTNER}).*\b(dob|birth|born)\b",
        "second_date_of_birth",
        "give the partner's date of birth as `second_date_of_birth`",
    ),
    _Concern(rf"^(?=.*{_PARTNER}).*\bage (diff\w*|gap)\b", "second_age_gap", "give the partner's age as `second_age`"),
    _Concern(rf"^(?=.*{_PARTNER}).*\bage\b|^age ?2$", "second_age", "give the partner's age as `second_age`"),
    _Concern(
        r"\b(guarantee\w*|certain|gtee|gte?d)\b(?! minimum)",
        "guarantee",
        "give the years that are still guaranteed as `guarantee`",
    ),
    _Concern(
        r"\b(retirement|pension|start|vesting|commencement) age\b|\b(nra|npa)\b|\bage at retirement\b",
        "retirement_age",
        "give the age at which payments start as `retirement_age`",
    ),
    _Concern(
        r"\b(retirement|commencement|vesting) date\b|\bdate of (retirement|commencement)\b|\b(nrd|npd)\b"
        r"|\b(pension|annuity|payment|income|benefit)s? (start|commenc|from)|\bfirst (payment|instal)\w* (date|due)",
        "start_date",
        "give the date on which payments start as `start_date`",
    ),
    _Concern(r"^(per|paid per|period)$|\bfrequency\b|\bfreq\b", "frequency", "give yearly amounts, and a `frequency`"),
]
_MARRIED = _Concern(r"\b(marital|married)\b", None, "give each row its `second_probability`, or its partner's age")
_STATUS = re.compile(r"^(?!.*\b(marital|smok\w+|tax|health)\b).*\b(status|stat|statut)\b")
_MOST_CODES = 5
_LARGEST_INCREASE = 0.1
_IDENTIFIER = re.compile(r"\b(id|no|nr|number|ref|reference|name|surname|forename|member|policy|postcode|nino)$")


def check_unmapped_columns(records: Records, given: Collection[str], *, assumes_partners: bool) -> None:
    """Refuse a column whose name says that it bears on the price. `given` are the keys of the portfolio itself."""
    frame = records.frame
    settled = {*records.keys, *(key for key in given if key != "reversion")}  # one share would hide each row's own
    settled = settled.union(*(keys for keys in _ALIKE if keys & settled))
    concerns = [*_CONCERNS, _MARRIED] if assumes_partners and "second_probability" not in settled else _CONCERNS
    for column in sorted(set(records.labels.values()) - labelled(frame) - frame.picked_by):
        words = " ".join(words_of(frame.heading(column).replace("%", " pct")))
        for concern in concerns:
            if re.search(concern.header, words) and concern.key not in settled and any(frame.columns[column]):
                raise Unreadable(
                    f"{frame.name}: column {frame.described(column)} may change the price, and sets no key",
                    (for_role(frame, concern.key, [column]) if concern.key else _by_flag(frame, column))
                    + as_label(frame, column),
                    concern.cure,
                )
        if _STATUS.search(words) and len(frame.coded(column)[0]) > 1:
            raise Unreadable(
                f"{frame.name}: column {frame.described(column)} may say who is still owed a pension, in unknown codes",
                _by_flag(frame, column) + as_label(frame, column),
                "give each its meaning in `values`: pensioner, dependant or deferred",
            )
        if "escalation" not in settled and _holds_small_percentages(frame, column):
            raise Unreadable(
                f"{frame.name}: column {frame.described(column)} may hold yearly increases, and sets no key",
                for_role(frame, "escalation", [column]) + as_label(frame, column),
            )


def _by_flag(frame: Frame, column: int) -> list[Keys]:
    """The cures that pick the rows by a column of few values, such as yes and no."""
    words = [names.text_of(cell) for cell in frame.coded(column)[0]]
    return for_words(frame, column, words) if 1 < len(words) <= _MOST_CODES else []


def _holds_small_percentages(frame: Frame, column: int) -> bool:
    """In whatever language it is named."""
    if "%" in frame.heading(column) and not any(map(is_percentage, frame.columns[column][:100])):
        fractions = frame.peek(column) / 100
    else:
        fractions = frame.peek(column)[list(map(is_percentage, frame.columns[column][:100]))]
    return bool((fractions > 0).any() and np.nanmax(fractions) <= _LARGEST_INCREASE)


def check_offer_is_whole(records: Records) -> bool:
    """Where a cure has to name the payments, the file's words are not known ones: so it names its dates as well.

    Raises `Unreadable` for a column of dates that may be when payments start, and is otherwise true.
    """
    frame = records.frame
    if {"payment", "monthly_payment"} & frame.chosen.keys() and not _STARTS & records.keys.keys():
        for column in sorted(set(records.free_columns_of_dates()) - labelled(frame)):
            if not frame.is_numeric(column) or "." in str(frame.columns[column][0]):
                raise Unreadable(
                    "a column of dates sets no key", for_role(frame, "start_date", [column]) + as_label(frame, column)
                )
    return True


def notes_on_unused(records: Records, known: list[str]) -> list[str]:
    """Names and numbers of members are expected, and so is whatever the user has called a label."""
    frame = records.frame
    unused = [
        name
        for name, column in records.labels.items()
        if column not in labelled(frame) | frame.picked_by and not _IDENTIFIER.search(" ".join(words_of(name)))
    ]
    if not unused:
        return []
    free_keys = [key for key in known if key not in records.keys and key != "status"]
    questions = [f"; for {quoted(name)}, {asked}" for name in unused if (asked := key_perhaps_meant(name, free_keys))]
    text = f"{frame.name}: no price depends on the column(s) {listed(unused)}{''.join(questions)}"
    return [tagged("unused-column", text)]
