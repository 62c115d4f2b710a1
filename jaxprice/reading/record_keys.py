"""Which key each column of a member or quote file sets."""

import itertools
import re
from collections.abc import Collection, Iterable

from jaxprice.checking.errors import choices, listed

from . import names
from .cures import Keys, Unreadable
from .frames import Frame
from .meanings import meanings_in
from .numbers import is_error, is_missing, is_percentage, looks_numeric
from .pointing import for_role

LABEL = "label"
"""The role in `columns` of a column that sets no key, whatever its name. More are label2, label3 and so on."""

PRICES = ("price", "premium")

# Other spellings of a key, as `names.plain` leaves them.
_ALIASES = {"gender": "sex", "x": "age", "annualpayment": "payment", "yearlypayment": "payment", "expenses": "expense"}

PARTNERS = (
    *("spouse", "partner", "dependant", "dependent", "widow", "survivor", "beneficiary", "contingent"),
    *("joint", "jointlife", "jointannuitant", "coannuitant", "secondlife", "life2"),
)
"""What a file may call a second life."""

_OWN_LIFE = re.compile(
    r"^(member|annuitant|pensioner|participant|policyholder|employee)s?(?=age$|sex|gender|dob|date|birth)"
)
_BIRTH = ("dob", "dateofbirth", "birthdate", "datebirth", "birthday", "born")

# The trade's names, without their units. One counts only if no column has the key's own name.
_USUAL_NAMES = {
    "payment": "pension pensions annuity income payments pensionpayment annuitypayment annuityincome pensioninpayment "
    "currentpension grosspension deferredpension benefit",
    "price": "purchaseprice singlepremium",
    "benefit": "sumassured suminsured deathbenefit",
    "escalation": "escalationrate pensionincrease pensionincreases",
    "guarantee": " ".join(
        f"{word} {word}period {word}term period{word} term{word}" for word in ("guarantee", "guaranteed", "certain")
    ),
    "age": "agenextbirthday agelastbirthday agenearestbirthday agenext agelast agenearest",
    "start_date": "startdate firstpaymentdate dateoffirstpayment commencementdate annuitystartdate pensionstartdate "
    "paymentstartdate incomestartdate vestingdate retirementdate dateofretirement normalretirementdate nrd npd",
    "entry_age": "issueage ageatissue ageatentry selectage selectionage ageatselection purchaseage ageatpurchase",
    "duration": "selectduration policyduration durationinforce sinceselection sinceentry sinceissue",
    "deferral": "deferralperiod deferredperiod deferment defermentperiod",
    "date_of_birth": " ".join(_BIRTH),
    "retirement_age": "nra npa normalretirementage normalpensionage pensionage",
    "revaluation": "revaluationrate",
    "scale": "multiplier mortalitymultiplier mortalityfactor mortalityscale mortalityscaling mortalityscalingfactor",
    "age_rating": "ageadjustment",
    "second_date_of_birth": " ".join(
        f"{partner}{name} {partner}s{name} {name}{partner} {name}of{partner}" for partner in PARTNERS for name in _BIRTH
    ),
    "second_scale": " ".join(f"{partner}multiplier {partner}mortalitymultiplier" for partner in PARTNERS),
    "second_age": " ".join(f"{partner}age {partner}sage age{partner} ageof{partner}" for partner in PARTNERS),
    "second_sex": " ".join(f"{partner}sex {partner}ssex {partner}gender" for partner in PARTNERS),
}
_PARTNERS_SHARE = re.compile(
    rf"(?:{'|'.join(PARTNERS)})s?(?:pension|share|benefit|proportion)?|reversionary(?:pension)?"
)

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


def names_a_number(heading: str) -> bool:
    """Whether a column is one of references or codes, as "Policy No" is."""
    return bool(re.search(r"(\b(id|no|nr|ref|reference|cd|code)|number|nummer|numero)$", " ".join(words_of(heading))))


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
                cures = for_role(frame, key, (keys[key], column))
                raise Unreadable(f"{frame.name} has several columns for {key}: {twins}", cures)
            keys[key] = column
    return dict(sorted(keys.items(), key=lambda pair: pair[1]))


def _with_rivals(keys: Collection[str]) -> set[str]:
    return {*keys, *(key for rivals in _RIVALS for key in rivals if set(rivals) & set(keys))}


def _spellings(known: Collection[str]) -> dict[str, str]:
    aliases = {spelling: key for spelling, key in _ALIASES.items() if key in known}
    return aliases | {names.plain(key): key for key in known}


def _key_by_own_name(frame: Frame, column: int, known: Collection[str]) -> str | None:
    without_remark, _, remark = frame.header[column].partition("(")
    if names.plain(remark) in PARTNERS:  # as in "Sex (spouse)"
        return _spellings(known).get(f"second{names.plain(without_remark)}")
    return _spellings(known).get(names.plain(without_remark))


def _key_by_usual_name(frame: Frame, column: int, known: Collection[str]) -> str | None:
    """The name may be the whole of a stacked header, as in "Pension" over "£ p.a."."""
    usual = {name: key for key, its_names in _USUAL_NAMES.items() if key in known for name in its_names.split()}
    spellings = usual | _spellings(known)
    for text in (frame.heading(column), frame.header[column]):
        name = _without_units(text)
        key = spellings.get(name) or spellings.get(_OWN_LIFE.sub("", name))
        if "reversion" in known and _PARTNERS_SHARE.fullmatch(name) and _is_ratio(frame, column):
            key = "reversion"
        # A column named Annuity may hold the names of products.
        if key is not None and (key.endswith(("sex", "date_of_birth", "start_date")) or _holds_numbers(frame, column)):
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
    return all(map(is_missing, cells)) or any(
        looks_numeric(cell) or is_error(cell) or _AMOUNT.match(str(cell)) for cell in cells
    )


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
            raise Unreadable(
                f"{frame.name}: column {frame.described(column)} may hold the {key}, but its name is not known",
                [*for_role(frame, key, [column]), *as_label(frame, column)],
            )


def _is_unit_of_money(heading: str) -> bool:
    has_unit = any(meaning.kind in ("period", "multiple") for meaning in meanings_in(heading))
    return has_unit or bool(re.search(CURRENCY, heading, re.IGNORECASE))


def as_label(frame: Frame, column: int) -> list[Keys]:
    """The cure that passes over a column."""
    roles = (LABEL + str(number) * (number > 1) for number in itertools.count(1))
    return for_role(frame, next(role for role in roles if role not in frame.chosen), [column])


def lacks_column(frame: Frame, what: str, cures: Iterable[Keys] = ()) -> Unreadable:
    return Unreadable(f"{frame.name} has no {what} among {listed(frame.header)}", cures, "add a column of them")


def key_perhaps_meant(name: str, known: list[str]) -> str | None:
    """A question, if a column's name is close to a key or holds one, as "Age at entry" does in a policy file."""
    words = words_of(name)
    closest = next((key for key in known if key in words and key != "name"), name)
    advice = choices(closest, known, 0.8)
    return advice if advice.startswith("did you mean") else None
