"""The unit of a column in a member or quote file. Each word that bears on it counts, or is refused."""

import re
from collections.abc import Callable
from dataclasses import dataclass

from jaxprice.checking.errors import JaxpriceError, quoted

from .cures import Unreadable
from .frames import Frame
from .meanings import Kind, Meaning, meanings_in
from .pointing import for_role
from .reads import unit_in_words
from .record_keys import words_of
from .record_titles import Titles, is_after_a_number

_BY_PERIOD = ("payment", "monthly_payment", "premium", "agreed_premium")
_MONEY = (*_BY_PERIOD, "price", "benefit", "endowment", "notional", "face")
_AGES = ("age", "second_age", "retirement_age", "age_rating", "second_age_rating", "second_age_gap", "entry_age")
_YEARS = (*_AGES, "term", "deferral", "guarantee", "premium_term", "years", "first_increase", "elapsed", "duration")
_FRACTIONS = ("escalation", "revaluation", "reversion", "expense")
_LEAST_PER_CENT = {
    **dict.fromkeys(("escalation", "revaluation"), 0.1),
    **dict.fromkeys(("reversion", "second_probability"), 1.001),
    **dict.fromkeys(("scale", "second_scale"), 5),
}

_IN_A_YEAR = {"year": 1, "yr": 1, "quarter": 4, "qtr": 4, "month": 12, "mth": 12, "mo": 12, "week": 52, "wk": 52}
_DAYS_IN_A_YEAR = 365.25
_PERIODS = {1: "a year", 2: "a half-year", 4: "a quarter", 12: "a month", 26: "a fortnight", 52: "a week"}

_PER_UNIT = re.compile(r"\bper \W?(?:1|unit)\b(?![.,]?\d| \d)", re.IGNORECASE)
_MONTHLY_ABROAD = r"(?:mensu|mensil|maand|m[åa]ned|månad|monat)\w*|mtl|mois"
# What is left of a heading may still be a unit: "m" is months or millions, and "per" may go on in any way.
# A letter that is the column's name is none.
_DOUBTFUL = re.compile(
    r"\b(?:(?!^)(?<!column )(?:m|mm|k|q|p|x ?\d+)|per (?!member|person|life|policy|head)\S+"
    r"|\d*0{2,}s|1[,. ]?0{2,}|days?"
    rf"|{_MONTHLY_ABROAD}|(?:trimest|semain|woche|wöch|tausend)\w*|miles|milliers)\b",
    re.IGNORECASE,
)
_HOW_PAID = re.compile(r"\b(?:paid|payable) (\S+)", re.IGNORECASE)


@dataclass(frozen=True)
class Unit:
    """A column's numbers are multiplied by `times` and divided by `per`, to be in the unit of their key."""

    times: float = 1
    per: float = 1
    to_exact_age: float = 0  # what a whole age lacks, on average: ½ for the age last birthday, −½ for the next
    periods: int = 1  # the payments in a year that an amount by the month, say, implies
    for_each: float | None = None  # 1000 for a price per 1,000 of payment, or a payment per 1,000 of price
    words: str = ""  # empty where there is nothing to say


def unit_of(frame: Frame, key: str, column: int, titles: Titles) -> Unit:
    """The unit of the column that sets `key`. Its own header comes before any title."""
    if key in _MONEY:
        return _unit_of_money(frame, key, column, titles)
    if key in _YEARS:
        _refuse_other_kinds(frame, key, column, understood=())
        return _whole_ages(frame, key, column) or _unit_of_time(frame, key, column)
    _refuse_other_kinds(frame, key, column, understood=("ratio",))
    for word, in_a_year in _spans_in(frame.heading(column)).items():
        if in_a_year != 1:
            raise _not_understood(frame, key, column, word)
    return _unit_of_fraction(frame, key, column, titles)


def _in_heading(frame: Frame, key: str, column: int) -> list[Meaning]:
    """The "bp" of fixed_premium_bp is the key's own unit."""
    is_own_unit = key.endswith("_bp")
    return [meaning for meaning in meanings_in(frame.heading(column)) if not (is_own_unit and meaning.value == 1e4)]


def _not_understood(frame: Frame, key: str, column: int, word: str) -> Unreadable:
    may_be_monthly = key == "payment" and re.fullmatch(_MONTHLY_ABROAD, word, re.IGNORECASE)
    return Unreadable(
        f"{frame.name}: the header of column {frame.called(column)} says {quoted(word)}, which is not understood of "
        f"{key}",
        for_role(frame, "monthly_payment", [column]) if may_be_monthly else [],
        "write the unit in full, in the header or in what `values` says that the header means",
    )


def _refuse_other_kinds(frame: Frame, key: str, column: int, *, understood: tuple[Kind, ...]) -> None:
    for meaning in _in_heading(frame, key, column):
        if (meaning.kind not in understood and meaning.value != 1) or is_after_a_number(meaning):
            raise _not_understood(frame, key, column, meaning.word)


def _only(frame: Frame, column: int, meanings: list[Meaning], kind: Kind) -> float | None:
    """The value of the words of this kind, which should agree."""
    words = {meaning.value: meaning.word for meaning in meanings if meaning.kind == kind}
    if len(words) > 1:
        first, second, *_ = map(quoted, words.values())
        raise JaxpriceError(
            f"{frame.name}: column {frame.called(column)} is said to be both {first} and {second}; "
            "leave one of them in its header"
        )
    return next(iter(words), None)


def _spans_in(heading: str) -> dict[str, float]:
    """Words such as "months", and how many of each a year has."""
    lengths: dict[str, float] = {**_IN_A_YEAR, "day": _DAYS_IN_A_YEAR}
    return {word: lengths[word.removesuffix("s")] for word in words_of(heading) if word.removesuffix("s") in lengths}


def _whole_ages(frame: Frame, key: str, column: int) -> Unit | None:
    """Someone who is 71 next birthday is 70½ on average."""
    said = re.search(r"\b(next|last) (birthday|bday)\b|^age (next|last)$", " ".join(words_of(frame.heading(column))))
    if said is None or key not in ("age", "second_age", "entry_age"):
        return None
    if "next" in said[0]:
        return Unit(to_exact_age=-0.5, words="next birthday, so half a year less")
    return Unit(to_exact_age=0.5, words="last birthday, so half a year more")


def _unit_of_time(frame: Frame, key: str, column: int) -> Unit:
    # "Age (at month end)" is in years, and "Age (month)" is not.
    heading = re.sub(r"\b(?:at|on|as of|nearest)\b[^()]*", "", frame.heading(column), flags=re.IGNORECASE)
    spans = [Meaning("period", in_a_year, word) for word, in_a_year in _spans_in(heading).items()]
    in_a_year = _only(frame, column, spans, "period") or 1
    if doubtful := re.search(r"[(\[] ?([mwd]|yy\W?mm) ?[)\]]", heading, re.IGNORECASE):
        raise _not_understood(frame, key, column, doubtful[1])
    return Unit() if in_a_year == 1 else Unit(per=in_a_year, words=f"in {spans[0].word.removesuffix('s')}s")


def _unit_of_fraction(frame: Frame, key: str, column: int, titles: Titles) -> Unit:
    """Under a name such as "expense (%)", 5 is 0.05, as is 5%."""
    if frame.has_percent_signs(column):
        return Unit(words="in per cent, as its cells show")
    per = _only(frame, column, _in_heading(frame, key, column), "ratio")
    if per is None and key in _FRACTIONS:
        per = _only(frame, column, titles.ratios_of_fraction(key), "ratio")
    if per is None:
        return Unit(words="in fractions" if key in _FRACTIONS else "")
    if per == 100 and key in _LEAST_PER_CENT:
        _refuse_fractions(frame, key, column)
    return Unit(per=per, words=f"in {unit_in_words(per)}".replace("in per 1", "per 1"))


def _refuse_fractions(frame: Frame, key: str, column: int) -> None:
    """Under "Spouse %", 0.5 is more likely a half than a half of one per cent."""
    sizes = abs(frame.numbers(column, signed=True))
    if (is_small := (sizes > 0) & (sizes < _LEAST_PER_CENT[key])).any():
        row = int(is_small.argmax())
        raise JaxpriceError(
            f"{frame.at(row, column)}: {sizes[row]:g} would be {sizes[row]:g}%, but looks like a fraction; take the "
            "unit out of the header if it is one, or else write % in the cells"
        )


def _unit_of_money(frame: Frame, key: str, column: int, titles: Titles) -> Unit:
    meanings = _money_in_heading(frame, key, column)
    # An "Annual pension, paid monthly" is a year's amount.
    paid = [meaning for word in _HOW_PAID.findall(frame.heading(column)) for meaning in meanings_in(word)]
    if any(meaning.kind == "period" and meaning not in paid for meaning in meanings):
        meanings = [meaning for meaning in meanings if meaning not in paid]
    elif paid and paid[0].value != 1:
        raise _not_understood(frame, key, column, f"paid {paid[0].word}")

    def said(kind: Kind, in_titles: Callable[[str], list[Meaning]]) -> float | None:
        return _only(frame, column, meanings, kind) or _only(frame, column, in_titles(key), kind)

    multiple = said("multiple", titles.multiples)
    for_each = 1 if frame.has_percent_signs(column) else said("ratio", titles.ratios_of_money)
    words = [f"in units of {multiple:,.10g}"] if multiple else []
    periods = 1
    if key == "monthly_payment":  # which stays one: its contract makes a year of it
        for meaning in meanings:
            if meaning.kind == "period" and meaning.value != 12:
                raise _not_understood(frame, key, column, meaning.word)
        words.append(_PERIODS[12])
    elif key in _BY_PERIOD:
        periods = int(said("period", titles.periods) or 1)
        words.append(_PERIODS.get(periods, f"{periods} times a year"))
    if for_each is not None:
        words.append(f"per {for_each:,.10g}")
    frequency = int(_only(frame, column, paid, "period") or periods)
    return Unit(times=(multiple or 1) * periods, periods=frequency, for_each=for_each, words=", ".join(words))


def _money_in_heading(frame: Frame, key: str, column: int) -> list[Meaning]:
    understood: tuple[Kind, ...] = ("multiple", "ratio", "period") if key in _BY_PERIOD else ("multiple", "ratio")
    _refuse_other_kinds(frame, key, column, understood=understood)
    meanings = [meaning for meaning in _in_heading(frame, key, column) if meaning.kind in understood]
    rest = frame.heading(column).replace("_", " ")
    for meaning in meanings_in(rest):
        rest = rest.replace(meaning.word, " ", 1)
    if per_unit := _PER_UNIT.search(rest):
        meanings.append(Meaning("ratio", 1, per_unit[0]))
    if key == "monthly_payment":
        rest = re.sub(rf"\b(?:{_MONTHLY_ABROAD})\b", " ", rest, flags=re.IGNORECASE)
    if doubtful := _DOUBTFUL.search(_PER_UNIT.sub("", rest)):
        raise _not_understood(frame, key, column, doubtful[0])
    for word, in_a_year in _spans_in(rest).items():
        if in_a_year != 1 and key not in _BY_PERIOD:
            raise _not_understood(frame, key, column, word)
        if in_a_year != 1:
            meanings.append(Meaning("period", in_a_year, word))
    return meanings
