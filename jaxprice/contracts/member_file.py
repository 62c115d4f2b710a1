"""From a file of members, as an administrator sends it, to `Members`."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from pydantic import StrictBool

from jaxprice.checking.errors import JaxpriceError, listed, quoted, tagged
from jaxprice.checking.spec import Age, Rate, Spec, Years
from jaxprice.reading import names
from jaxprice.reading.births import births_in
from jaxprice.reading.cures import Unreadable, read_or_offer_cures
from jaxprice.reading.frames import Frame
from jaxprice.reading.pointing import for_role, for_sexes
from jaxprice.reading.record_keys import as_label, keyed_columns, labelled, lacks_column, words_of
from jaxprice.reading.records import Records, records_of
from jaxprice.reading.sources import Reading, read_frame
from jaxprice.vocabulary.lives import OLDEST, OPPOSITE, Partner

from .annuity import Annuity
from .member_lives import LIFE_KEYS, People, read_people
from .member_standing import DEFERRED, DEPENDANT, PAID, read_standing
from .members import ONLY_ON_SELECT, Members, Starts
from .unmapped_columns import check_offer_is_whole, check_unmapped_columns, notes_on_unused

MAX_MEMBERS = 1_000_000
MAX_TERMS = 5000


class _StartKeys(Spec):
    retirement_age: Age | None = None
    deferral: Years = 0
    revaluation: Rate = 0


_NOT_BY_MEMBER = ("name", "calibrated_to", "premium_term", "premium_frequency", "expenses", "agreed_premium")
MEMBER_KEYS = [key for key in Annuity.key_names() if key not in _NOT_BY_MEMBER] + ["retirement_age", "revaluation"]
"""Each may be a column, or a key of the portfolio."""

_WHAT_IS_LEFT = {"remaining", "remain", "left", "outstanding", "unexpired", "residual"}

_ONLY_COLUMNS = ["start_date", "entry_age", "duration"]

_NOT_TERMS = [*_ONLY_COLUMNS, *LIFE_KEYS, *Annuity.size_keys, *_StartKeys.key_names(), "second", "id"]

# The headers of members' numbers, from the surest.
_NUMBER = "(no|nr|num|number|id|ref|reference)"
_ID_HEADERS = [
    rf"(member|membership|employee|pensioner|annuitant) ?{_NUMBER}",
    rf"policy ?{_NUMBER}",
    "id|ref|reference",
]


def _payments(records: Records, defaults: Mapping[str, Any]) -> tuple[np.ndarray, np.ndarray]:
    """Yearly payments, and the period that each was given for, as a number in a year."""
    frame = records.frame
    records.check_none_missed(*Annuity.size_keys)
    for key in Annuity.size_keys:
        if records.unit(key).for_each is not None:
            column = frame.called(records.keys[key])
            raise JaxpriceError(
                f"{frame.name}: column {column} holds a ratio, not a {key}; give the amounts themselves"
            )
    yearly = records.amounts("payment", defaults.get("payment"))
    monthly = records.amounts("monthly_payment", defaults.get("monthly_payment"))
    if np.isnan(yearly).all() and np.isnan(monthly).all():
        raise lacks_column(frame, "payments", for_role(frame, "payment", records.free_columns_of_numbers()))
    records.require(
        np.isnan(yearly) != np.isnan(monthly), "a member needs a payment or a monthly_payment, and not both"
    )
    payments = np.fmax(yearly, 12 * monthly)
    records.require(payments < 1e30, "the payment is past the limit of 1e30")
    if not payments.any():
        raise JaxpriceError(f"{frame.name}: every payment is 0; check the column")
    return payments, np.where(np.isnan(yearly), 12, records.unit("payment").periods)


def _terms(
    records: Records, defaults: Mapping[str, Any], people: People, periods: np.ndarray
) -> tuple[list[Annuity], np.ndarray]:
    """The different sets of terms, and each member's place among them."""
    partnered, assumed = people.has_partner, people.has_assumed_partner
    shared = {key: value for key, value in defaults.items() if key not in _NOT_TERMS}
    second = Partner(**defaults.get("second", {}))
    # An annuity's partner gets 100% by default, but whoever left a share empty, or gave none, hardly meant that.
    needs_share = assumed | ~np.isnan(people.births.day[1]) & np.isnan(people.age[1]) | ("reversion" in records.keys)

    def annuity(row: dict[str, Any], line: int) -> Annuity:
        keys = shared | row
        is_in_doubt = assumed[line] or second.age_gap is None  # beside an age_gap, a known partner is certain
        probability = keys.pop("second", {}).get("probability", second.probability if is_in_doubt else 1)
        if not partnered[line]:
            keys.pop("reversion", None)
            if "status" not in row:
                keys.pop("status", None)
        elif needs_share[line] and "reversion" not in keys and keys.get("status") != "joint":
            raise JaxpriceError("the partner's share is empty; fill it in, or set `reversion` for all such members")
        if periods[line] == 12:
            keys["monthly_payment"] = 1 / 12
        elif periods[line] != 1 and keys.get("timing") != "continuous":
            keys.setdefault("frequency", int(periods[line]))
        return Annuity(**keys, age=0, second=Partner(age=0, probability=probability) if partnered[line] else None)

    return records.distinct(_NOT_TERMS, annuity, MAX_TERMS, 8 * periods + 4 * needs_share + 2 * assumed + partnered)


def _notes_on_shares(records: Records, people: People) -> list[str]:
    if "reversion" not in records.keys:
        return []
    idle = (records.amounts("reversion", 0) > 0) & ~people.has_partner
    if not idle.any():
        return []
    text = (
        f"{records.frame.name}: {idle.sum():,} row(s) give a partner's share but no partner, so they count one life "
        f'(from line {records.frame.lines[idle.argmax()]}); to assume one, set second = {{ sex = "opposite", '
        "age_gap = ..., probability = ... }"
    )
    return [tagged("unused-column", text)]


def _notes_on_selection(records: Records) -> list[str]:
    frame = records.frame
    columns = [column for key, column in records.keys.items() if key in ("entry_age", "duration")]
    texts = [f"{frame.name}: no price depends on column {frame.called(column)}, {ONLY_ON_SELECT}" for column in columns]
    return [tagged("unused-column", text) for text in texts]


def _starts(records: Records, defaults: Mapping[str, Any], standing: np.ndarray, day_first: bool | None) -> Starts:
    given = _StartKeys(**{key: defaults[key] for key in _StartKeys.key_names() if key in defaults})
    retirement_age = records.amounts("retirement_age", given.retirement_age)
    deferral = records.amounts("deferral", given.deferral)
    revaluation = records.amounts("revaluation", given.revaluation, signed=True)
    records.require(
        ~(retirement_age > OLDEST), f"the retirement age is past {OLDEST}; give an age, and no year or date"
    )
    records.require(deferral <= 200, "the deferral is past the limit of 200 years; correct it")
    records.require((revaluation > -0.5) & (revaluation < 1), "the revaluation is a fraction, so write 0.03 for 3%")
    retirement_age = np.where(np.isin(standing, [PAID, DEPENDANT]), np.nan, retirement_age)  # some retire early
    frame, column = records.frame, records.keys.get("start_date")
    dates = births_in(frame, [column], day_first)
    records.require(np.isnan(dates.or_later[0]), "the start date's year has two digits; write all four")
    has_start = ~np.isnan(retirement_age) | (deferral > 0) | ~np.isnan(dates.day[0])
    records.require(has_start | (standing != DEFERRED), "a deferred member needs a retirement_age; give one")
    headings = {key: set(words_of(frame.heading(place))) for key, place in records.keys.items()}
    return Starts(
        retirement_age,
        deferral,
        revaluation,
        day=dates.day[0],
        is_first_payment="first" in headings.get("start_date", ()),
        guessed_column=None if column is None or "start_date" in frame.chosen else frame.key_for(column),
        count_from_start=tuple(key for key in ("guarantee", "term") if not _WHAT_IS_LEFT & headings.get(key, set())),
    )


def _check_sexes(records: Records) -> None:
    for key, column in records.keys.items():
        if key.endswith("sex"):
            words, places = records.coded(key)
            for place, word in enumerate(words):
                if word not in (None, OPPOSITE) and names.sex_of(str(word)) is None:
                    cause = f"{records.frame.at(int((places == place).argmax()), column)}: {quoted(word)} is not a sex"
                    cures = [cure for cure in for_sexes(records.frame, column) if "values" in cure]
                    raise Unreadable(cause, cures, "write male or female")


def _id_column(records: Records) -> int | None:
    if "id" in records.keys:
        return records.keys["id"]
    free = [(name, column) for name, column in records.labels.items() if column not in labelled(records.frame)]
    matches = (
        column for header in _ID_HEADERS for name, column in free if re.fullmatch(header, " ".join(words_of(name)))
    )
    return next(matches, None)


def _ids(records: Records) -> list[str] | None:
    """The members' numbers, none of which may come twice."""
    frame, column = records.frame, _id_column(records)
    if column is None:
        return None
    ids = frame.text(column)
    first_rows: dict[str, int] = {}
    for row, number in enumerate(ids):
        if number and first_rows.setdefault(number, row) != row:
            lines = listed(frame.lines[[first_rows[number], row]])
            raise Unreadable(
                f"{frame.at(row, column)}: {quoted(number)} is repeated (lines {lines}), so a member counts twice "
                "unless each row is another pension",
                as_label(frame, column),
                "remove one",
            )
    return ids


class MemberReading(Reading):
    """Keys that settle how a file of members is read."""

    round_ages: bool = False
    day_first: StrictBool | None = None


def read_members(file: object, reading: MemberReading, defaults: Mapping[str, Any]) -> Members:
    """A member from each row. `defaults` are `MEMBER_KEYS`, for the cells that are empty."""

    def read(told: MemberReading) -> tuple[Members, Records]:
        frame = read_frame(file, told)
        if len(frame.lines) > MAX_MEMBERS:
            raise JaxpriceError(f"{frame.name} is past the limit of {MAX_MEMBERS:,} members; merge those who are alike")
        records = _records_in(frame, defaults)
        return _members_in(records, told, defaults), records

    members, _ = read_or_offer_cures(read, reading, is_plausible=lambda found: check_offer_is_whole(found[1]))
    return members


def _records_in(frame: Frame, defaults: Mapping[str, Any]) -> Records:
    """A start date counts only where nothing else says when payments start, or where `columns` names it."""
    roles = [*MEMBER_KEYS, *_ONLY_COLUMNS, *(f"second_{key}" for key in Partner.key_names())]
    if "id" in frame.chosen:
        roles.append("id")
    without_date = [role for role in roles if role != "start_date"]
    if "start_date" in frame.chosen:
        return records_of(frame, roles)
    others = {*keyed_columns(frame, without_date), *defaults}
    return records_of(frame, without_date if others & {"retirement_age", "deferral"} else roles)


def _members_in(records: Records, reading: MemberReading, defaults: Mapping[str, Any]) -> Members:
    frame = records.frame
    read = records.read("members")
    _check_sexes(records)
    standing, records = read_standing(records)

    payments, periods = _payments(records, defaults)
    people, notes = read_people(
        records,
        defaults,
        is_dependant=standing == DEPENDANT,
        round_ages=reading.round_ages,
        day_first=reading.day_first,
    )
    check_unmapped_columns(records, defaults, assumes_partners=bool(people.has_assumed_partner.any()))
    notes += _notes_on_selection(records)
    terms, term = _terms(records, defaults, people, periods)
    return Members(
        terms=terms,
        term=term,
        people=people,
        starts=_starts(records, defaults, standing, reading.day_first),
        payments=payments,
        lines=frame.lines,
        ids=_ids(records),
        place=frame.at(0).rpartition(" ")[0],
        notes=(*records.notes, *notes, *notes_on_unused(records, MEMBER_KEYS), *_notes_on_shares(records, people)),
        reads=(read,),
    )
