"""What every engine answers, and the small protocols for what only some can."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from jaxprice.principles.principle import Principle
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.rows import ContractFields, Distribution, Sensitivities
from jaxprice_kernels.measures.rules import Weighting
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.tree import PyTree, Shift

from .job import HedgePlan, Job
from .simulator import Sample, Simulator

_FOR_ALL_CONTRACTS = ("quote", "drift", "lifetime", "yearly")

CONFLICT = (
    "the quotes conflict: no weighting of the paths meets them all under canonical; check them, drop one, or fit a "
    "one-parameter principle by least squares"
)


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
        return float(self.lam[item % len(self.lam)])


class Pricer(Protocol):
    """Prices items under principles."""

    job: Job
    moves: tuple[str, ...]
    """The sensitivities that mean something here: fields of a `Shift`, and perhaps mortality_by_age."""

    def acts_on(self, principle: Principle) -> str:
        """What the principle acts on here. Refuses one that makes no sense on this mortality."""

    def valuer(self, principle: Principle, items: np.ndarray) -> Valuer:
        """The kernel that prices these items. Ask for all valuers first: they say what a simulation must keep."""

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        """Each contract's `Payments.expected` under the principle; None where that prices only the whole."""


class Engine(Pricer, Protocol):
    """A pricer that also knows the real world. There is one for each kind of mortality."""

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld: ...


@runtime_checkable
class Simulates(Protocol):
    def simulator(self) -> Simulator: ...


@runtime_checkable
class WeightsPaths(Protocol):
    def heaviest(self, priced: Priced) -> float:
        """The largest weight that one path carries in these prices."""


@runtime_checkable
class PricesHedges(Protocol):
    def instruments_valuer(self, principle: Principle, hedge: HedgePlan) -> Valuer:
        """Prices a hedge's instruments under one weighting of the paths: the quote's, or else the hedged item's."""


@runtime_checkable
class MovesValuers(Protocol):
    def at(self, shift: Shift, valuers: PyTree) -> PyTree:
        """Valuers that hold figures from the host, with those of this shift."""


@runtime_checkable
class SplitsVariance(Protocol):
    def split(self, sd: np.ndarray) -> dict[str, np.ndarray] | None:
        """Each item's variance by source of risk, where there are several."""


@runtime_checkable
class AddsFields(Protocol):
    def fields(self, contracts: Priced, item: int) -> ContractFields:
        """Figures for a contract's row that only the engine can work out."""


@runtime_checkable
class AddsSensitivities(Protocol):
    def sensitivities(self, contracts: Priced, item: int) -> Sensitivities:
        """Derivatives of a contract's price in any λ and quotes of its own."""


@runtime_checkable
class ShowsDistributions(Protocol):
    def distributions(self, real: RealWorld, sample: Sample, contracts: Priced) -> list[Distribution]:
        """Histograms of the first few contracts' present values, from what the valuation left."""


class MemberValues(NamedTuple):
    """Each is [members], per unit of the book's size."""

    central: np.ndarray
    best: np.ndarray
    price: np.ndarray | None  # None if the principle prices only the whole
    variance: np.ndarray  # over each one's own times of death


@runtime_checkable
class ValuesBooks(Protocol):
    def individual_quantiles(self, item: int) -> np.ndarray:
        """Of a portfolio's individual risk, per unit of size, at the kernels' normal SCORES."""

    def member_values(
        self, item: int, priced: Priced, *, expected: np.ndarray, adjusted: np.ndarray | None
    ) -> MemberValues:
        """Of a portfolio, whose payments have these chances in the real world and under the principle."""


def shares_measure(pricer: Pricer, principle: Principle) -> bool:
    """Whether the principle gives one measure for all contracts, so that premiums are valued under it too."""
    return isinstance(principle.rule, Weighting) and pricer.acts_on(principle) in _FOR_ALL_CONTRACTS


def sample_of(pricer: Pricer, shift: Shift) -> Sample:
    return pricer.simulator().sample(shift) if isinstance(pricer, Simulates) else Sample()
