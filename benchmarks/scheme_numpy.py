"""Each member's exact value on a basis, in vectorised numpy: blocks of members, on all cores."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np

BLOCK = 64


class Book(NamedTuple):
    """`sex`, `age` and `scale` are [2, members], for the members and their partners. The rest are [members]."""

    sex: np.ndarray
    age: np.ndarray
    scale: np.ndarray
    reversion: np.ndarray  # 0 without a partner
    start: np.ndarray
    amount: np.ndarray  # a year, at the start


def _survival(q: np.ndarray, sex: np.ndarray, age: np.ndarray, scale: np.ndarray, times: np.ndarray) -> np.ndarray:
    """[members, times] on a valuation date at the start of a year. `q` is [sex, age, years from the one before]."""
    whole, gone = np.divmod(age[:, None], 1)
    ahead = np.arange(int(times.max()) + 2)
    ages = np.minimum(whole.astype(int) + ahead, q.shape[1] - 1)
    met = q[sex[:, None], ages, ahead] ** gone * q[sex[:, None], ages, ahead + 1] ** (1 - gone)
    p = (1 - met) ** scale[:, None]
    entering = np.cumprod(np.hstack([1 / (1 - gone * (1 - p[:, :1])), p[:, :-1]]), axis=1)
    position = gone + times
    year = position.astype(int)
    place = year + len(ahead) * np.arange(len(age))[:, None]
    return entering.take(place) - (position - year) * (entering * (1 - p)).take(place)


def values(book: Book, q: np.ndarray, *, rate: float, escalation: float) -> np.ndarray:
    """Of monthly pensions in advance. A block is of members who may be paid for about as long."""
    has_partner = book.reversion > 0
    years_paid = q.shape[1] - np.where(has_partner, book.age.min(axis=0), book.age[0]) - book.start
    order = np.lexsort([years_paid, has_partner])

    def of_block(members: np.ndarray) -> np.ndarray:
        month = np.arange(int(12 * years_paid[members].max()) + 1)
        times = book.start[members, None] + month / 12
        paid = _survival(q, book.sex[0, members], book.age[0, members], book.scale[0, members], times)
        if has_partner[members].any():
            partner = _survival(q, book.sex[1, members], book.age[1, members], book.scale[1, members], times)
            paid += book.reversion[members, None] * partner * (1 - paid)
        weights = (1 + escalation) ** (month // 12) * (1 + rate) ** (-month / 12) / 12
        return book.amount[members] * (1 + rate) ** -book.start[members] * (paid @ weights)

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        by_block = list(pool.map(of_block, np.split(order, range(BLOCK, len(order), BLOCK))))
    return np.concatenate(by_block)[np.argsort(order)]
