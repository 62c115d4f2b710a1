"""The words of a header or a title that change what a number means. A reader understands each, or refuses it."""

import re
from typing import Literal, NamedTuple, TypeAlias

Kind: TypeAlias = Literal["period", "multiple", "ratio", "transform"]


class Meaning(NamedTuple):
    """A word as the file has it, and what it says. The `value` of each kind is:

    - period: times a year (12 for "monthly", 1 for "p.a.");
    - multiple: what to multiply by (1000 for "£000", 0.01 for "pence");
    - ratio: what to divide by (100 for "%", 10,000 for "basis points");
    - transform: 0, since no factor undoes a "log" or a "logit".
    """

    kind: Kind
    value: float
    word: str


# Saved in a code page of DOS or the old Mac, the signs £, € and ¥ come back as these. A sign that was lost is "?".
_GARBLED_SIGN = r"(?<![^\W\d_])(?-i:[œÕÛ¾¤\ufffd])|(?<![\w)] )(?<![\w)])\?"
_MONEY = rf"(?:[£$€¥]|{_GARBLED_SIGN}|\b(?:gbp|usd|eur|chf|cad|aud|dkk|sek|nok|jpy))"
_EACH = r"(?:\bper |\beach |\ba |/ ?)"
_GAP = r"[ ,.'’\u00a0\u202f]?"
_POWER_OF_TEN = rf"10{{0,2}}(?:{_GAP}000)+|100|10\^\d"
_PER = r"(?:\b(?:per|pro|je|pour) ?|/ ?)"

# Earlier entries take their words first, so that the "thousand" of "per thousand" is no multiple.
# A value of None is the number that the word spells out.
_LEXICON: list[tuple[Kind, float | None, str]] = [
    ("ratio", None, rf"{_PER}{_MONEY}?(?:{_POWER_OF_TEN})(?![.,]?\d|k\b)"),
    ("ratio", 1e5, rf"{_PER}(?:100 ?k|(?:one |a )?hundred thousand)\b"),
    ("ratio", 1e4, rf"{_PER}(?:10 ?k|ten thousand)\b|\bbasis ?points?\b|\bbps?\b|‱"),
    ("ratio", 1e3, rf"{_PER}(?:1 ?k|(?:one )?thousand|mille|mil)\b|‰"),
    ("ratio", 1e6, rf"{_PER}(?:1 |one )?million\b|\bppm\b"),
    ("ratio", 100, r"%|\bper ?cent(?:ages?)?\b|\bper hundred\b|\bpct\b|\bprozent\b"),
    ("ratio", None, rf"[×*] ?(?:{_POWER_OF_TEN})(?![.,]?\d)|\b(?:{_POWER_OF_TEN}) ?[×*]? ?(?=[qm] ?\(?x?\b)"),
    ("ratio", None, rf"(?:(?<=\b[qm]x)|(?<=\b[qm]x )|(?<=\b[qm] ))x ?(?:{_POWER_OF_TEN})(?![.,]?\d)"),
    ("multiple", 1e9, rf"\bbillions?\b|{_MONEY} ?bn?\b|\bbn\b"),
    ("multiple", 1e6, rf"\bmillions?\b|{_MONEY} ?(?:m[mn]?|['’]?000{_GAP}000s?)\b|\b(?:mn|mio|mln|meur|musd)\b"),
    ("multiple", 1e5, r"\blakhs?\b"),
    ("multiple", 1e7, r"\bcrores?\b"),
    ("multiple", 1e3, rf"{_MONEY} ?(?:k|['’]?000['’]?s?)\b|\bk ?[£$€]|\b(?:keur|kusd|kgbp|teur|tsd)\b|\(k\)"),
    ("multiple", 1e3, rf"\bthousands?\b|(?<![\d,.'’])(?<!\d )['’]?\b000['’]?s?\b|\b1{_GAP}000['’]?s\b"),
    ("multiple", 1e3, r"(?<![^\W\d_])(?![\x00-\x7f])[^\W\d]{1,3}000s?\b"),  # any other currency's letters
    ("multiple", 1e3, rf"\b(?:x ?|in |units of ){_MONEY}?1{_GAP}000\b(?!{_GAP}\d)"),
    ("multiple", 100, r"\bhundreds\b"),
    ("multiple", 0.01, r"\bpence\b|\bpennies\b|\bcents\b"),
    ("period", 2, rf"\b(?:half|semi)[ -]?(?:yearly|annual(?:ly)?)\b|\b(?:six|6)[ -]monthly\b|{_EACH}half[ -]?year\b"),
    ("period", 13, r"\b(?:four|4)[ -]weekly\b"),
    ("period", 26, rf"\bfortnightly\b|\b(?:bi|two|2)[ -]?weekly\b|{_EACH}fortnight\b"),
    ("period", 24, r"\b(?:semi|half|twice)[ -]?monthly\b"),
    ("period", 6, r"\b(?:bi|two|2)[ -]?monthly\b"),
    ("period", 4, rf"\b(?:quarterly|qtrly)\b|\b(?:three|3)[ -]monthly\b|{_EACH}(?:quarter|qtr)\b|\bp\.q\b\.?"),
    ("period", 12, rf"\b(?:monthly|mthly|pcm|monatlich)\b|{_EACH}(?:calendar )?(?:month|mth|mo)\b"),
    ("period", 12, r"(?<!\d)(?<!\d )\bp[./]?m\b\.?"),  # but not the time of day
    ("period", 52, rf"\bweekly\b|{_EACH}(?:week|wk)\b|\bp[./]?w\b\.?"),
    ("period", 365, rf"\bdaily\b|{_EACH}day\b"),
    ("period", 1, rf"\b(?:annual(?:ly|i[sz]ed)?|yearly)\b|{_EACH}(?:year|yr|annum)\b|\bp[./]?a\b\.?"),
    ("transform", 0, r"\b(?:logit|probit|cloglog|logarithms?|logarithmic|(?:log(?:10|2|e)?|ln)(?: ?[qm]x?)?)\b"),
]
_PATTERNS = [(kind, value, re.compile(pattern, re.IGNORECASE)) for kind, value, pattern in _LEXICON]
_LONGEST_TEXT = 5000


def meanings_in(text: str) -> list[Meaning]:
    """Every such word, in the order of the text.

    >>> meanings_in("Monthly pension (£000)")
    [Meaning(kind='period', value=12, word='Monthly'), Meaning(kind='multiple', value=1000.0, word='£000')]
    """
    left = _in_words(text[:_LONGEST_TEXT])
    found = {}
    for kind, value, pattern in _PATTERNS:
        for match in pattern.finditer(left):
            word = match[0].strip()
            found[match.start()] = Meaning(kind, _number_in(word) if value is None else value, word)
        left = pattern.sub(lambda match: "\0" * len(match[0]), left)
    return [found[start] for start in sorted(found)]


def _in_words(text: str) -> str:
    """Names such as monthly_pension and MonthlyPension are words too."""
    return re.sub(r"(?<=[a-z]{2})(?=[A-Z][a-z])", " ", text).replace("_", " ")


def _number_in(word: str) -> float:
    if "^" in word:
        return 10.0 ** int(word[-1])
    return float(re.sub(r"\D", "", word))
