"""What a curve's numbers are, and how they are compounded, from the user's keys or else from the file's words."""

import re
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias, get_args

from jaxprice.checking.errors import listed, quoted
from jaxprice.reading.cures import Keys, Unreadable, each

Quoted: TypeAlias = Literal["zero", "par", "forward", "instantaneous", "factor"]
Compounding: TypeAlias = Literal["yearly", "half-yearly", "quarterly", "monthly", "continuous"]
Coupons: TypeAlias = Literal[1, 2, 4, 12]

TIMES_A_YEAR: dict[Compounding, Coupons] = {"yearly": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12}
_EACH_KIND = each("quoted", ["zero", "par", "forward", "factor"])
EACH_COMPOUNDING = each("compounding", get_args(Compounding))
_EACH_COUPONS = each("coupons", get_args(Coupons))

_KIND_WORDS: dict[Quoted, str] = {
    "zero": r"zeros?|zerocoupon|zc|spots?",
    "par": r"par|swaps?|constant maturity|cmt",
    "forward": r"forwards?|fwds?|year on year|yoy",
    "instantaneous": r"instantaneous|inst(?= f)",
    "factor": r"factors?|dfs?|deflators?|(?:bond|coupon|zcb) prices?",
}
_SWAPS = r"swaps?|irs|ois"
_OTHER_FACTORS = r"accumulat\w+|(?:annuity|compound\w*|growth|index\w*|inflation|revaluation) factors?"
_YIELDS_OF_BONDS = r"ytm|yields? to maturity|redemption yields?"
# These tell where a curve came from, or where it is heading, and not what it is.
_ASIDES = re.compile(
    r"\b(?:ultimate|long term) forwards?\b|\bforward looking\b|\bgoing forward\b|\b(?:swap|par) based\b"
    r"|\bpar (?:an|année|maturités?|échéances?)\b"  # French, for "by"
    r"|\b(?:from|based on|fitted to|using)(?: \w+){0,3}? (?:par swaps?|par|swaps?|spots?|zeros?|forwards?)\b"
)
_COMPOUNDING_WORDS: dict[Compounding, str] = {
    "continuous": r"continuous(?:ly)?|cont|cts|cc|force of interest",
    "half-yearly": r"semi ?annual(?:ly)?|half yearly|bond equivalent|bey|s a",
    "quarterly": r"quarterly",
    "monthly": r"monthly",
    "yearly": r"(?<!semi )annual(?:ly)?|(?<!half )yearly|effective",
}
# These need no word such as "compounded" beside them. NACS is "nominal annual, compounded semi-annually", and so on.
_COMPOUNDING_PHRASES: dict[Compounding, str] = {
    "continuous": "nacc",
    "half-yearly": "nacs",
    "quarterly": "nacq",
    "monthly": "nacm",
    "yearly": r"naca|(?<!semi )annual effective|effective annual",
}
_OTHER_INTEREST = (
    r"simple(?! (?:curve|example|test))|log (?:rates?|yields?)|act(?:ual)? ?360|discount basis"
    r"|(?:daily|weekly) compound\w*|compounded (?:daily|weekly)"
)
_OF_PAYMENT = r"(?:coupon|payment|compounding) freq\w*|comp|compound\w*|convertible|coupons?|payable|paid|pay"


class Words(NamedTuple):
    """What a file says about a curve, in lower case and without punctuation."""

    name: str  # the file's, for messages
    header: str
    title: str  # with the sheet's name, and any labels in the curve's rows
    has_neighbours: bool  # whether other columns of rates stand under the same title


@dataclass(frozen=True)
class Convention:
    quoted: Quoted
    compounding: Compounding = "yearly"  # of zero and forward rates
    coupons: int = 2  # a year, of par yields

    @property
    def what(self) -> str:
        return {
            "zero": "zero rates",
            "par": f"par yields with {self.coupons} coupon{'s' if self.coupons > 1 else ''} a year",
            "forward": "forward rates, each for the period that ends at its term",
            "instantaneous": "instantaneous forward rates, flat before the first term",
            "factor": "discount factors",
        }[self.quoted]

    def unit(self, per: float) -> str:
        size = {1: "fractions", 100: "per cent", 10_000: "basis points"}.get(int(per), f"per {per:,g}")
        if self.quoted in ("par", "factor"):
            return size
        return f"{size}, compounded {'continuously' if self.compounding == 'continuous' else self.compounding}"


def as_words(text: str) -> str:
    """'forward rate' for ForwardRate, FORWARD_RATE or forward.rate. A bar stays, to keep cells apart."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z0-9])", " ", text).lower()
    spaced = re.sub(r"\b(spot|zero|par|swap|forward|fwd|discount)(?=rate|yield|curve|factor)", r"\1 ", spaced)
    return " ".join(re.findall(r"[^\W_]+|\|", spaced))


def _word(pattern: str, text: str) -> str | None:
    match = re.search(rf"\b(?:{pattern})\b", text)
    return match[0] if match else None


def kinds_in(text: str) -> dict[Quoted, str]:
    """The kinds of curve that these words name, each with the word that names it."""
    text = _ASIDES.sub("", text)
    kinds = {kind: word for kind, pattern in _KIND_WORDS.items() if (word := _word(pattern, text))}
    if "instantaneous" in kinds:
        kinds.pop("forward", None)
    # A "zero-coupon swap rate" is a zero rate, and a "zero-coupon swap discount factor" is a factor.
    if kinds.get("par", "").startswith("swap") and ("factor" in kinds or _word(r"zeros?|zc|zerocoupon", text)):
        del kinds["par"]
    if "factor" in kinds and not _word(r"(?:zero|spot) (?:coupon )?(?:rates?|yields?)", text):
        kinds.pop("zero", None)
    return kinds


def kind_said(words: Words) -> Quoted | None:
    """The kind that the file names. A header speaks for its own column, where a title may speak of several."""
    if word := _word(_OTHER_FACTORS, words.header):
        raise Unreadable(f"{words.name} says {quoted(word)}", _EACH_KIND, "give discount factors or rates")
    in_header, in_title = kinds_in(words.header), kinds_in(words.title)
    kinds = in_header or in_title
    if in_header and in_title and not in_header.keys() & in_title.keys() and not words.has_neighbours:
        kinds = {} if _title_names_a_source(in_title, in_header) else dict(in_title)
        kinds.update(in_header)
    if len(kinds) > 1:
        raise Unreadable(f"{words.name} says both {' and '.join(map(quoted, kinds.values()))}", each("quoted", kinds))
    if kinds.keys() == {"forward"} and "instantaneous" in in_title:
        return "instantaneous"
    if kinds:
        return next(iter(kinds))
    both = f"{words.header} | {words.title}"
    if word := _word(_YIELDS_OF_BONDS, both):
        raise Unreadable(
            f"{words.name} says {quoted(word)}, which is a par yield for bonds near par, and a zero rate for strips",
            each("quoted", ["par", "zero"]),
        )
    return "par" if _word(_SWAPS, _ASIDES.sub("", both)) else None


def _title_names_a_source(in_title: dict[Quoted, str], in_header: dict[Quoted, str]) -> bool:
    """Any kind may come from a "swap curve", factors from any curve, and a forward rate may be instantaneous."""
    if "factor" in in_header or (in_title.keys() == {"instantaneous"} and "forward" in in_header):
        return True
    if in_title.keys() == {"forward"} and "instantaneous" in in_header:
        return True
    # "Discount factors" is also said loosely, over a column of the rates that give them.
    return all(word.startswith("swap") or kind == "factor" for kind, word in in_title.items())


def compounding_said(words: Words) -> Compounding | None:
    both = f"{words.header} | {words.title}"
    if word := _word(_OTHER_INTEREST, both):
        raise Unreadable(f"{words.name} says {quoted(word)}", EACH_COMPOUNDING, "convert such rates")
    said = _compoundings(words, EACH_COMPOUNDING)
    if len(said) > 1:
        raise Unreadable(f"{words.name} says {listed(map(quoted, said.values()))}", each("compounding", said))
    return next(iter(said), None)


def _compoundings(words: Words, cures: list[Keys]) -> dict[Compounding, str]:
    """Those that the header names, or else the title, each with its word."""
    in_header = _beside_a_word_of_payment(words.header)
    for compounding in ("continuous", "half-yearly"):
        if word := _word(_COMPOUNDING_WORDS[compounding], words.header):
            in_header[compounding] = word
    if in_header:
        return in_header
    in_title = _beside_a_word_of_payment(words.title)
    if word := _word(r"continuous(?:ly)?|force of interest", words.title):
        in_title["continuous"] = word
    # It may be the rates that are semi-annual, or only the report that they stand in.
    if not in_title and (word := _word(_COMPOUNDING_WORDS["half-yearly"], words.title)):
        raise Unreadable(f"{words.name}: the title says {quoted(word)}", cures)
    return in_title


def _beside_a_word_of_payment(text: str) -> dict[Compounding, str]:
    """A word such as "annual" or "monthly" names a compounding only beside one such as "compounded"."""
    said: dict[Compounding, str] = {}
    for compounding, pattern in _COMPOUNDING_WORDS.items():
        if phrase := _word(rf"(?:{pattern}) (?:{_OF_PAYMENT})|(?:{_OF_PAYMENT}) (?:{pattern})", text):
            said[compounding] = phrase
    for compounding, pattern in _COMPOUNDING_PHRASES.items():
        if phrase := _word(pattern, text):
            said[compounding] = phrase
    return said


def coupons_said(words: Words) -> int:
    """Par yields pay twice a year, unless the file says otherwise. Swaps follow no one custom."""
    if word := _word(_SWAPS, _ASIDES.sub("", f"{words.header} | {words.title}")):
        raise Unreadable(
            f"{words.name} says {quoted(word)}, and swap rates are par rates, with the fixed leg's payments as coupons",
            [*_EACH_COUPONS, {"quoted": "zero"}],
        )
    said = _compoundings(words, _EACH_COUPONS)
    unclear = None if said else _word(r"annual|yearly|quarterly|monthly", words.header)
    if unclear or len(said) > 1 or "continuous" in said:
        named = listed(map(quoted, [unclear] if unclear else said.values()))
        raise Unreadable(f"{words.name} says {named} of its par yields", _EACH_COUPONS)
    return TIMES_A_YEAR[next(iter(said), "half-yearly")]


def check_kind_in_note(name: str, note: str, convention: Convention) -> None:
    kinds = kinds_in(note)
    if kinds and convention.quoted not in kinds:
        raise Unreadable(
            f"{name}: a note under the table says {listed(map(quoted, kinds.values()))}",
            each("quoted", [*kinds, convention.quoted]),
        )


def check_compounding_in_note(name: str, note: str, convention: Convention) -> None:
    said = _beside_a_word_of_payment(note)
    if said and convention.compounding not in said:
        raise Unreadable(
            f"{name}: a note under the table says {listed(map(quoted, said.values()))}",
            each("compounding", [*said, convention.compounding]),
        )
