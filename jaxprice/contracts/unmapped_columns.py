"""Columns of a member file that map to no key. Most are harmless, but some would change the price if they did."""

import re
from collections.abc import Collection
from typing import NamedTuple

from jaxprice.checking.errors import JaxpriceError, listed, quoted, tagged
from jaxprice.reading.record_keys import key_perhaps_meant, labelled, words_of
from jaxprice.reading.records import Records


class _Concern(NamedTuple):
    header: str  # a pattern for its words
    key: str | None  # with which the file or the portfolio settles the matter
    cure: str


_CONCERNS = [
    _Concern(
        r"^(count|lives|members|weight)$|\b(number|no|count) of (members|lives|policies|pensioners)\b|\bpolicy count\b",
        None,
        "give each row the payment of all its members",
    ),
    _Concern(
        r"\b(spouse|partner|dependant|dependent|widow)s?( s)? (pension|annuity|amount|benefit|share|fraction)\b",
        "reversion",
        "give the partner's share of the member's pension as `reversion`",
    ),
    _Concern(
        r"\b(indexation|increases?|escalation|lpi|rpi|cpi|cola)\b(?! date)",
        "escalation",
        "give each yearly rise as `escalation`",
    ),
    _Concern(r"\bdate of death\b|\bdeath date\b|^(dod|died|deceased)$", None, "remove those who have died"),
    _Concern(
        r"\b(multiplier|loading|rating)\b", None, "name it as `scale` (1.25 for 25% more) or `age_rating` in `columns`"
    ),
    _Concern(
        r"^(?=.*\b(spouse|partner|dependant|dependent)s?\b).*\b(dob|birth|born)\b",
        "second_age",
        "name it as `second_date_of_birth` in `columns`",
    ),
    _Concern(
        r"\b(retirement|pension) age\b|\b(nra|npa)\b|\bage at retirement\b",
        "retirement_age",
        "name it as `retirement_age` in `columns`",
    ),
    _Concern(
        r"\b(retirement|pension start|commencement) date\b|\bdate of retirement\b|\b(nrd|npd)\b",
        "retirement_age",
        "give the age on that date as `retirement_age`",
    ),
    _Concern(r"^(per|paid per|period)$|\bfrequency\b|\bfreq\b", "frequency", "give yearly amounts, and a `frequency`"),
]
_MARRIED = _Concern(r"\b(marital|married)\b", None, "give each row its `second_probability`, or its partner's age")
_IDENTIFIER = re.compile(r"\b(id|no|nr|number|ref|reference|name|surname|forename|member|policy|postcode|nino)$")


def check_unmapped_columns(records: Records, given: Collection[str], *, assumes_partners: bool) -> None:
    """Refuse a column whose name says that it bears on the price. `given` are the keys of the portfolio itself."""
    frame = records.frame
    settled = {*records.keys, *(key for key in given if key != "reversion")}  # one share would hide each row's own
    concerns = [*_CONCERNS, _MARRIED] if assumes_partners and "second_probability" not in settled else _CONCERNS
    for column in set(records.labels.values()) - labelled(frame):
        words = " ".join(words_of(frame.heading(column)))
        cures = [
            concern.cure for concern in concerns if re.search(concern.header, words) and concern.key not in settled
        ]
        if cures and any(frame.columns[column]):
            raise JaxpriceError(
                f"{frame.name}: column {frame.described(column)} may change the price, and sets no key; {cures[0]}, or "
                f'set columns = {{ label = "{frame.letter(column)}" }} to pass over it'
            )


def notes_on_unused(records: Records, known: list[str]) -> list[str]:
    """Names and numbers of members are expected, and so is whatever the user has called a label."""
    frame = records.frame
    unused = [
        name
        for name, column in records.labels.items()
        if column not in labelled(frame) and not _IDENTIFIER.search(" ".join(words_of(name)))
    ]
    if not unused:
        return []
    free_keys = [key for key in known if key not in records.keys and key != "status"]
    questions = [f"; for {quoted(name)}, {asked}" for name in unused if (asked := key_perhaps_meant(name, free_keys))]
    text = f"{frame.name}: no price depends on the column(s) {listed(unused)}{''.join(questions)}"
    return [tagged("unused-column", text)]
