"""Add up a book's payments by date and by life. The shapes depend on the book, so this runs on the host."""

from typing import NamedTuple

import numpy as np

_MOST_YEARS = 1000


class Group(NamedTuple):
    """Members with the same terms: each is paid its share of each of the amounts."""

    dates: np.ndarray  # [payments], any sortable code of a date
    amounts: np.ndarray  # [payments]
    lives: np.ndarray  # [members], the column of each one's life, or pair of lives
    shares: np.ndarray  # [members]


def dates_of(groups: list[Group]) -> np.ndarray:
    """The different dates, in order."""
    return np.unique(np.concatenate([group.dates for group in groups]))


def merged(groups: list[Group], dates: np.ndarray, lives: int) -> np.ndarray:
    """Σ amount × share [dates, lives]."""
    total = np.zeros((len(dates), lives))
    for group in groups:
        rows, row = np.unique(group.dates, return_inverse=True)
        columns, column = np.unique(group.lives, return_inverse=True)
        block = np.outer(np.bincount(row, group.amounts), np.bincount(column, group.shares))
        total[np.ix_(np.searchsorted(dates, rows), columns)] += block
    return total


class Corners(NamedTuple):
    """Payments on two lives, as payments on their survival to whole years. Each is [kept corners]."""

    codes: np.ndarray  # of the year of payment, the year seen and the corner; `corner_years` reads them
    values: np.ndarray
    paid: np.ndarray


def corners(paid: np.ndarray, seen: np.ndarray, amounts: np.ndarray, factors: np.ndarray) -> Corners:
    """Split each payment [payments] among the four pairs of whole years around the time `seen`.

    With uniform deaths, S₁S₂ at n + f is ((1 − f)·S₁(n) + f·S₁(n + 1)) · ((1 − f)·S₂(n) + f·S₂(n + 1)).
    """
    year, part = np.divmod(seen, 1)
    weights = np.array([(1 - part) ** 2, (1 - part) * part, part * (1 - part), part**2])
    codes = (np.ceil(paid) * _MOST_YEARS + year) * 4 + np.arange(4)[:, None]
    kept = weights > 0
    return Corners(
        codes[kept].astype(int), (weights * amounts * factors)[kept], np.broadcast_to(paid, kept.shape)[kept]
    )


def corner_years(codes: np.ndarray) -> np.ndarray:
    """[3, codes]: the year of the time seen, and the years that the first and the second life survive to."""
    year = codes // 4 % _MOST_YEARS
    return np.array([year, year + codes % 4 // 2, year + codes % 2])


def mean_dates(groups: list[Group], paid: list[np.ndarray], dates: np.ndarray) -> np.ndarray:
    """For each of the coded `dates`, the mean of the times `paid` behind it, weighted by size."""
    place = np.searchsorted(dates, np.concatenate([group.dates for group in groups]))
    size = np.concatenate([np.abs(group.amounts) * group.shares.sum() + 1e-300 for group in groups])
    return (np.bincount(place, size * np.concatenate(paid)) / np.bincount(place, size)).round(10)
