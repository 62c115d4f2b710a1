"""An engine: the pricer of one kind of mortality, which also owns the job's real world."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.principle import RISK_NEUTRAL, Principle
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.rows import Distribution
from jaxprice_kernels.numerics.tree import PyTree, Shift

from .calibrator import Calibrator
from .job import Job
from .pricer import Plan, Pricer, Solution
from .shocks import Shocks
from .simulator import Histograms, Sample, Simulator
from .values import FileColumns, PresentValues, RealWorld, ValuedBook


class Engine(Calibrator):
    """A subclass defines `__init__` and the four methods that a `Calibrator` needs.

    Every other method has a default, which adds nothing to the result or refuses with its reason.
    """

    flows: Sequence[list[Flow]] = ()
    """Each item's, where the mortality has death rates."""

    @abstractmethod
    def __init__(self, mortality: Any, job: Job) -> None:
        """Lay out the `job`, whose `mortality` is of the engine's kind. Refuses an item that it cannot value."""

    @property
    def books(self) -> Mapping[int, ValuedBook]:
        """The job's books, by item."""
        return {}

    # The simulation that its principles share.

    def simulator(self, histograms: Histograms) -> Simulator:
        """The simulation of the real world that keeps these `histograms`. Refuses more than fit in memory."""
        return Simulator()

    def precompile(self, simulator: Simulator, plans: list[Plan]) -> None:
        """Start to compile, side by side, the kernels that this `simulator` and these `plans` will call."""

    def real_world_of_state(self, simulator: Simulator, state: PyTree, shift: Shift) -> RealWorld:
        """The items' real-world values in one scenario of a grid, from its `state` summed over the replicates."""
        return self.real_world(Sample(simulator.kernel_job, pooled=state), shift)

    # The pricers of principles that need simulations of their own.

    def risk_neutral(self) -> Pricer:
        """The pricer that shifts the drift."""
        raise JaxpriceError(f"{RISK_NEUTRAL} shifts the drift of a fitted model; fit one, or choose another")

    def canonical(self, principle: Principle) -> Pricer:
        """The pricer that meets several quotes with one weighting of the paths."""
        self.acts_on(principle)  # its own refusal, if it has one, is the better cure
        raise JaxpriceError('canonical meets several quotes only on the paths of a fitted model; set fit = "each"')

    # Risk.

    def variance_split(self, sd: np.ndarray) -> dict[str, np.ndarray] | None:
        """Each item's variance [items] by source of risk, where there are several, given the whole `sd` [items]."""
        return None

    def distributions(self, real: RealWorld, sample: Sample, solution: Solution) -> list[Distribution]:
        """Histograms of the first few contracts' present values, from the real world's `sample` and one `solution`."""
        return []

    def present_values(self, books: list[int], others: list[int]) -> PresentValues | None:
        """These items' present values on the first paths of each replicate; None if there are no paths."""
        return None

    # Capital.

    def central_table(self, shift: Shift) -> Lifetime:
        """The death rates without shocks, under the `shift`'s drift. It is asked only where the mortality has any."""
        raise NotImplementedError

    @cached_property
    def shocks(self) -> Shocks:
        """Solvency II's shocks to the job's items, which the risk margin and the figures of capital share."""
        return Shocks(self.job, self.flows, self.books, self.central_table)

    def run_off_values(self) -> np.ndarray | None:
        """The contracts' present values [contracts, replicates, paths] in money, without any individual risk."""
        return None

    def one_year_values(self, scenarios: int) -> np.ndarray | None:
        """The contracts' values [contracts, replicates, scenarios in each] after one year's news, less today's."""
        return None

    # A file of paths, for which no engine is made, since a file of death rates needs no contract laid out.

    @staticmethod
    def file_columns(mortality: Any, job: Job, years: int | None) -> FileColumns:
        """The columns of a file of real-world paths: the job's values, or the mortality itself for so many `years`."""
        raise JaxpriceError(
            "only a fitted model or a jump index has paths; in Python, simulate_lives and histories simulate lives"
        )

    @staticmethod
    def risk_neutral_columns(mortality: Any, job: Job, years: int | None, principle: Principle) -> FileColumns:
        """The columns of a file whose paths are moved by this risk-neutral `principle`."""
        raise JaxpriceError("only a fitted model has risk-neutral paths; fit one, or simulate the real world")
