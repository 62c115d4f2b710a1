"""Which key each column of a member or quote file sets."""

import re
from collections.abc import Collection

from jaxprice.checking.errors import JaxpriceError, choices, listed

from . import names
from .addresses import HOW_TO_POINT
from .frames import Frame
from .meanings import meanings_in
from .numbers import is_error, is_percentage, looks_numeric

LABEL = "label"
"""The role in `columns` of a column that sets no key, whatever its name. More are label2, label3 and so on."""

PRICES = ("price", "premium")

# Other spellings of a key, as `names.plain` leaves them.
_ALIASES = {"gender": "sex", "x": "age", "annualpayment": "payment", "yearlypayment": "payment", "expenses": "expense"}

_PARTNERS = ("spouse", "partner", "dependant", "dependent")
_BIRTH = ("dob", "dateofbirth", "birthdate", "datebirth", "birthday", "born")

# The trade's names, without their units. One counts only if no column has the key's own name.
_USUAL_NAMES = {
    "payment": "pension pensions annuity income payments pensionpayment annuitypayment annuityincome pensioninpayment "
    "currentpension grosspension deferredpension benefit",
    "price": "purchaseprice singlepremium",
    "benefit": "sumassured suminsured deathbenefit",
    "escalation": "escalationrate pensionincrease pensionincreases",
    "guarantee": "guaranteeperiod",
    "deferral": "deferralperiod",
    "date_of_birth": " ".join(f"{name} member{name} members{name}" for name in _BIRTH),
    "retirement_age": "nra npa normalretirementage normalpensionage pensionage",
    "revaluation": "revaluationrate",
    "scale": "multiplier mortalitymultiplier mortalityfactor mortalityscale mortalityscaling mortalityscalingfactor",
    "age_rating": "ageadjustment",
    "second_date_of_birth": " ".join(
        f"{partner}{name} {partner}s{name} {name}{partner} {name}of{partner}"
        for partner in _PARTNERS
        for name in _BIRTH
    ),
    "second_scale": " ".join(f"{partner}multiplier {partner}mortalitymultiplier" for partner in _PARTNERS),
    "second_age": " ".join(f"{partner}age {partner}sage" for partner in _PARTNERS),
    "second_sex": " ".join(f"{partner}sex {partner}ssex {partner}gender" for partner in _PARTNERS),
}
_PARTNERS_SHARE = re.compile(rf"(?:{'|'.join(_PARTNERS)})s?(?:pension|share)?")

# Keys that give one thing in two ways.
_RIVALS = (("payment", "monthly_payment"), PRICES)

CURRENCY = r"[£$€¥]|\b(?:gbp|usd|eur|chf|cad|aud|dkk|sek|nok|jpy|pounds|dollars|euros?)\b"
_AMOUNT = re.compile(rf"(?:{CURRENCY})? ?\d", re.IGNORECASE)
_REMARK = re.compile(r"[(\[].*")
_BESIDE_A_NAME = re.compile(
    rf"{CURRENCY}|\b(?:in|amount|(?:year|yr|quarter|month|mth|week|day)s?)\b|\bper \W?(?:1|unit)\b", re.IGNORECASE
)

_WORDS_FOR_PAYMENTS = "pension payment pmt annuity income benefit amount amt pay instalment installment assured"
_WORDS_FOR_PRICES = "price premium cost consideration"
_WORDS_FOR_NO_MONEY = "id no nr number ref code type age date day year years term frequency count group band"


def words_of(heading: str) -> list[str]:
    """In lower case. Names such as annual_pension and AnnualPension have two."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", heading).lower())


def _is_label(role: str) -> bool:
    return role.rstrip("0123456789") == LABEL


def labelled(frame: Frame) -> set[int]:
    """The columns that `columns` calls labels."""
    return {column for role, column in frame.chosen.items() if _is_label(role)}


def keyed_columns(frame: Frame, known: Collection[str]) -> dict[str, int]:
    """The column of each key that has one: by `columns`, then by the key's own name, then by a usual name."""
    frame.check_roles([*known, LABEL, *filter(_is_label, frame.chosen)])
    keys = {key: column for key, column in frame.chosen.items() if not _is_label(key)}
    for match in (_key_by_own_name, _key_by_usual_name):
        taken = {*keys.values(), *frame.chosen.values()}
        settled = _with_rivals(keys)
        for column in range(len(frame.header)):
            key = None if column in taken else match(frame, column, known)
            if key is None or key in settled:
                continue
            if key in keys:
                twins = listed(map(frame.described, (keys[key], column)))
                raise JaxpriceError(
                    f"{frame.name} has several columns for {key}: {twins}; "
                    f'pick one, as in columns = {{ {key} = "{frame.letter(column)}" }}'
                )
            keys[key] = column
    return dict(sorted(keys.items(), key=lambda pair: pair[1]))


def _with_rivals(keys: Collection[str]) -> set[str]:
    return {*keys, *(key for rivals in _RIVALS for key in rivals if set(rivals) & set(keys))}


def _spellings(known: Collection[str]) -> dict[str, str]:
    aliases = {spelling: key for spelling, key in _ALIASES.items() if key in known}
    return aliases | {names.plain(key): key for key in known}


def _key_by_own_name(frame: Frame, column: int, known: Collection[str]) -> str | None:
    without_remark, _, remark = frame.header[column].partition("(")
    if names.plain(remark) in _PARTNERS:  # as in "Sex (spouse)"
        return _spellings(known).get(f"second{names.plain(without_remark)}")
    return _spellings(known).get(names.plain(without_remark))


def _key_by_usual_name(frame: Frame, column: int, known: Collection[str]) -> str | None:
    """The name may be the whole of a stacked header, as in "Pension" over "£ p.a."."""
    usual = {name: key for key, its_names in _USUAL_NAMES.items() if key in known for name in its_names.split()}
    spellings = usual | _spellings(known)
    for text in (frame.heading(column), frame.header[column]):
        name = _without_units(text)
        key = spellings.get(name)
        if "reversion" in known and _PARTNERS_SHARE.fullmatch(name) and _is_ratio(frame, column):
            key = "reversion"
        # A column named Annuity may hold the names of products.
        if key is not None and (key.endswith(("sex", "date_of_birth")) or _holds_numbers(frame, column)):
            return key
    return None


def _without_units(heading: str) -> str:
    text = _REMARK.sub("", re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", heading).replace("_", " "))
    for meaning in meanings_in(text):
        text = text.replace(meaning.word, " ", 1)
    return names.plain(_BESIDE_A_NAME.sub(" ", text))


def _is_ratio(frame: Frame, column: int) -> bool:
    says_so = any(meaning.kind == "ratio" for meaning in meanings_in(frame.heading(column)))
    return says_so or any(map(is_percentage, frame.columns[column]))


def _holds_numbers(frame: Frame, column: int) -> bool:
    """Or would, if it were not empty or spoilt. Amounts may be typed as "GBP 500"."""
    cells, _ = frame.coded(column)
    return cells == [""] or any(looks_numeric(cell) or is_error(cell) or _AMOUNT.match(str(cell)) for cell in cells)


def check_no_amount_is_missed(frame: Frame, key: str, columns: Collection[int]) -> None:
    """Where no column sets `key`, refuse any of these that may be meant to, lest a default be used in its place."""
    telling = (_WORDS_FOR_PRICES if key == "price" else _WORDS_FOR_PAYMENTS).split()
    for column in columns:
        heading = frame.heading(column)
        words = [word.removesuffix("s") for word in words_of(heading)]
        has_telling_word = any(word.startswith(tuple(telling)) for word in words)
        # A header that is nothing but a unit, such as "£ pm", can hardly be anything else.
        is_only_unit = key != "price" and _is_unit_of_money(heading) and not _without_units(heading)
        is_no_money = words and words[-1] in _WORDS_FOR_NO_MONEY.split() and not _is_unit_of_money(heading)
        is_suspect = (has_telling_word or is_only_unit) and not is_no_money
        if (
            is_suspect
            and column not in labelled(frame)
            and any(frame.columns[column])
            and _holds_numbers(frame, column)
        ):
            letter = frame.letter(column)
            raise JaxpriceError(
                f"{frame.name}: column {frame.described(column)} may hold the {key}, but its name is not known; set "
                f'columns = {{ {key} = "{letter}" }} if it does, or columns = {{ {LABEL} = "{letter}" }} if not'
            )


def _is_unit_of_money(heading: str) -> bool:
    has_unit = any(meaning.kind in ("period", "multiple") for meaning in meanings_in(heading))
    return has_unit or bool(re.search(CURRENCY, heading, re.IGNORECASE))


def lacks_column(frame: Frame, what: str) -> JaxpriceError:
    return JaxpriceError(f"{frame.name} has no {what} among {listed(frame.header)}; {HOW_TO_POINT}")


def key_perhaps_meant(name: str, known: list[str]) -> str | None:
    """A question, if a column's name is close to a key or holds one, as "Age at entry" does in a policy file."""
    words = words_of(name)
    closest = next((key for key in known if key in words and key != "name"), name)
    advice = choices(closest, known, 0.8)
    return advice if advice.startswith("did you mean") else None
