"""Forward rates give a discount factor only if they cover all the time up to it. These checks see that they do."""

import re

import numpy as np

from jaxprice.checking.errors import quoted
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.frames import Frame

from .conventions import Words
from .layouts import Found
from .terms import maturities, tenor_of

_LATEST_START = 0.25  # years
_ROUNDING = 0.01  # of a term, in years
_LENGTH = r"(\d+|one) ?(y|yrs?|years?|m|mos?|months?)"
_FORWARD = r"(?:forwards?|fwds?)"
_EACH_FROM_THE_LAST = "unless each rate holds from the term before it"


def check_early_start(frame: Frame, found: Found) -> None:
    """For instantaneous forward rates, which say nothing of the time before the first."""
    first = found.terms[0]
    if first > _LATEST_START + _ROUNDING:
        raise Unreadable(
            f"{frame.name} has instantaneous forward rates only from {first:.3g} years, and every discount factor "
            "needs those before, unless the first rate is held until then",
            each("quoted", ["instantaneous"]),
            "use spot rates",
        )


def check_periods(frame: Frame, found: Found, words: Words, *, are_stated: bool) -> None:
    """For rates of the periods that end at their terms. `are_stated` is true if `quoted` has said that they are."""
    periods = np.diff(found.terms, prepend=0)
    if periods[0] == 0:
        raise Unreadable(
            f"{frame.name} has a forward rate at term 0, but each is for the period that ends at its term",
            each("quoted", ["instantaneous"]),
            "give each the term at which its period ends",
        )
    if found.term_column is None:
        for column, term in maturities(frame).items():
            if term < found.terms[-1]:
                frame.numbers(column, required=True, signed=True)  # refuses a period that has no rate
    if are_stated:
        return
    length = _length_said(words)
    if length is not None and not np.allclose(periods, tenor_of(length) or 0, atol=_ROUNDING):
        raise Unreadable(
            f"{frame.name} has {quoted(length)} forward rates, but its terms are not that far apart, "
            f"{_EACH_FROM_THE_LAST}",
            each("quoted", ["forward"]),
            "give every period",
        )
    if len(periods) > 1 and periods[0] > max(1, periods[1]) + _ROUNDING:
        raise Unreadable(
            f"{frame.name} has its first forward rate at {periods[0]:g} years, and lacks the earlier ones "
            f"{_EACH_FROM_THE_LAST}",
            each("quoted", ["forward"]),
            "add them",
        )


def _length_said(words: Words) -> str | None:
    """The '1y' of "1y forward rate", or of a header's "forward (1y)"."""
    match = (
        re.search(rf"{_LENGTH} {_FORWARD}\b", words.header)
        or re.search(rf"{_FORWARD}(?: rates?)? {_LENGTH}$", words.header)
        or re.search(rf"{_LENGTH} {_FORWARD}\b", words.title)
    )
    if match is None:
        return None
    count, unit = match.groups()
    return f"{'1' if count == 'one' else count}{unit[0]}"
