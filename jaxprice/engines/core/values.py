"""The values that engines hand back."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from jaxprice.principles.principle import Principle
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.rows import Histogram
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.statistics import bin_edges, shares_within
from jaxprice_kernels.numerics.tree import Array, Shift

from .simulator import Sample

BARS = 40


@dataclass(frozen=True, eq=False)
class Payments:
    """A contract's flows, and the chance of each of their payments, as in `Valued`."""

    flows: list[Flow]
    central: np.ndarray
    expected: np.ndarray


@dataclass(frozen=True, eq=False)
class RealWorld:
    """Each item's present value per unit of size [items], and the payments of the deal's contracts."""

    best: np.ndarray
    sd: np.ndarray
    central: np.ndarray
    payments: list[Payments]
    split: dict[str, np.ndarray] | None = None  # of the variance, by source of risk


@dataclass(frozen=True, eq=False)
class Priced:
    """Some items under one principle, with λ known."""

    valuer: Valuer
    principle: Principle
    sample: Sample
    shift: Shift
    lam: np.ndarray  # one for all the items, or one for each
    prices: np.ndarray  # [items], per unit of size

    def lambda_of(self, item: int) -> float:
        """The λ that the item at this place was priced with."""
        return float(self.lam[item % len(self.lam)])


class MemberValues(NamedTuple):
    """The present values of a book's members. Each is [members], per unit of the book's size."""

    central: np.ndarray
    best: np.ndarray
    price: np.ndarray | None  # None if the principle prices only the whole
    variance: np.ndarray  # over each one's own times of death


class PresentValues(NamedTuple):
    """Present values on simulated paths, in money, less any certain part."""

    books: dict[int, np.ndarray]  # by item [2, replicates, paths]: with the individual risk, and without it
    others: np.ndarray  # [items, replicates, paths]


class FileColumns(NamedTuple):
    """The columns of a file of paths, and the kernel that makes them."""

    names: list[str]
    made: int  # the number that the kernel makes: these, and then any padding
    kernel: Callable[..., Array]  # fills a page [made, paths]
    draws: Draws
    arguments: tuple[object, ...]  # of the kernel, after the page and the draws
    steps: np.ndarray | None = None  # the shift of the drift, if the paths are risk-neutral


class ValuedBook(Protocol):
    """A book on the job's mortality, per unit of its size."""

    def individual_quantiles(self) -> np.ndarray:
        """The quantiles of its individual risk, which is its present value less the mean, at the kernels' SCORES."""

    def longevity_shock(self, shift: Shift) -> np.ndarray:
        """The rise [years] in its central value under the `shift`, if q falls by 20% from the start of each year."""

    def notes(self) -> list[str]:
        """Warnings on valuing these members on this mortality."""


def histogram_of(values: np.ndarray, mean: float, weights: np.ndarray | None = None) -> Histogram:
    """A sample of `values`, with any `weights`, as a result holds it.

    The `mean` is the valuation's own, which is more exact than that of the sample.
    """
    edges = bin_edges(values, BARS)
    return {"edges": edges.tolist(), "shares": shares_within(values, edges, weights).round(6).tolist(), "mean": mean}
