"""Whether a curve's numbers are fractions, per cent or basis points, and whether they are of a possible size."""

import re

import numpy as np

from jaxprice.checking.errors import quoted
from jaxprice.reading.cures import Unreadable, each
from jaxprice.reading.meanings import meanings_in

# With no unit, a number outside this range is likelier to be in per cent: 0.3 is a yield in Tokyo, and not 30%.
_LEAST_FRACTION = -0.05
LARGEST_FRACTION = 0.2
_POSSIBLE_RATES = (-0.5, 0.99)
_RATES_BEHIND_FACTORS = (-0.03, 0.25)
_LARGEST_FACTOR = 2  # −1% a year takes 69 years to reach it

# The "+ 0.5%" of "gilts + 0.5%" is an amount, and says nothing of the unit of the cells.
_AMOUNT = re.compile(r"(?<![\d.,])(?!(?:19|20)\d\d )[\d.,]*\d ?(?:%|per ?cent|bps?\b|basis points?)", re.IGNORECASE)


def unit_said(name: str, *, header: str, title: str) -> float | None:
    """100 for "rate (%)", or for the title "Spot rates, per cent"."""
    for text in (header, title):
        meanings = meanings_in(_AMOUNT.sub("", text))
        said = {meaning.value: meaning.word for meaning in meanings if meaning.kind == "ratio"}
        if len(said) > 1:
            both = " and ".join(map(quoted, said.values()))
            raise Unreadable(f"{name} says both {both}", each("per", map(int, said)))
        if said:
            return next(iter(said))
    return None


def names_a_unit(text: str) -> bool:
    return any(meaning.kind == "ratio" for meaning in meanings_in(text))


def are_surely_fractions(rates: np.ndarray) -> bool:
    return bool(rates.min() >= _LEAST_FRACTION and rates.max() <= LARGEST_FRACTION)


def could_be_factors(terms: np.ndarray, numbers: np.ndarray) -> bool:
    """Whether the numbers are too large for rates as fractions, and give everyday rates as discount factors."""
    later = terms > 0
    if numbers.min() <= 0 or are_surely_fractions(numbers):
        return False
    implied = -np.log(numbers[later]) / terms[later]
    low, high = _RATES_BEHIND_FACTORS
    return bool(low <= implied.min() and implied.max() <= high)


def look_like_factors(terms: np.ndarray, numbers: np.ndarray) -> bool:
    """Rates near 1, in per cent, could be factors too, but seldom fall at every term."""
    return len(terms) > 2 and could_be_factors(terms, numbers) and bool((np.diff(numbers) < 0).all())


def as_rates(name: str, terms: np.ndarray, numbers: np.ndarray, per: float | None) -> np.ndarray:
    """Fractions, from numbers in the unit `per`, which is None if nothing says what it is."""
    largest = numbers[np.abs(numbers).argmax()]
    if per is None:
        if are_surely_fractions(numbers):
            return numbers
        doubtful = numbers.max() if numbers.max() > LARGEST_FRACTION else numbers.min()
        cures = each("per", [100, 1] if abs(largest) <= 100 * LARGEST_FRACTION else [100, 10_000])
        if could_be_factors(terms, numbers):
            cures += each("quoted", ["factor"])
        cause = f"{name} has a rate of {doubtful:g}, and may be in per cent or in fractions"
        raise Unreadable(cause, cures, "correct the rate")
    low, high = _POSSIBLE_RATES
    if not (low < numbers.min() / per and numbers.max() / per <= high):
        cause = f"{name} has a rate of {largest:g}, which would be {100 * largest / per:g}% a year"
        raise Unreadable(cause, each("per", [100 if abs(largest) < 100 * high else 10_000]), "correct the rate")
    return numbers / per


def as_factors(name: str, terms: np.ndarray, numbers: np.ndarray, per: float | None) -> np.ndarray:
    """Discount factors, each of which must stand for a possible rate."""
    factors = numbers / (per or 1)
    low, high = _POSSIBLE_RATES
    least, most = (1 + high) ** -terms, np.minimum((1 + low) ** -terms, _LARGEST_FACTOR)
    possible = (least <= factors) & (factors <= most)
    if not possible.all():
        first = int(possible.argmin())
        raise Unreadable(
            f"{name}: {numbers[first]:g} is no discount factor for {terms[first]:g} years",
            [{"per": 100}, {"quoted": "zero"}],
            "correct the number",
        )
    return factors
