"""What every engine offers, and what it answers."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, TypeVar

import jax
import numpy as np

from jaxprice.principles.principle import BEST_ESTIMATE, Principle
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import sweep, tasks_of
from jaxprice.tools.runtime import light
from jaxprice.vocabulary.flows import Flow
from jaxprice_kernels.measures.rules import Rule, Weighting
from jaxprice_kernels.measures.valuers import Combined
from jaxprice_kernels.numerics.passes import Passes, over_grid, traced
from jaxprice_kernels.numerics.tree import Shift, no_shift

from .job import Job

K = TypeVar("K", bound=Hashable)

MAX_GRID = 10**9
"""Numbers that the tasks of a grid of scenarios return in one round."""

CONFLICT = (
    "the quotes conflict: no weighting of the paths meets them all under canonical; check them, drop one, or fit a "
    "one-parameter principle by least squares"
)


@dataclass(frozen=True, eq=False)
class Sample:
    """What a simulation leaves. Both are None where nothing is simulated."""

    pooled: Any = None  # sums over all paths
    replicates: Any = None  # the state that valuers read, for each replicate
    frame: Any = None  # whatever else the backward pass needs


@dataclass(frozen=True, eq=False)
class Payments:
    """An item's flows, and what is paid for each unit of each of their amounts."""

    flows: list[Flow]
    central: np.ndarray
    expected: np.ndarray


@dataclass(frozen=True, eq=False)
class RealWorld:
    """Each item's present value per unit of size, and the payments of the deal's contracts."""

    best: np.ndarray
    sd: np.ndarray
    central: np.ndarray
    payments: list[Payments]
    split: dict[str, np.ndarray] | None = None  # of the variance, by source of risk


class Pricer(ABC):
    """Prices items under principles. Ask for every valuer first: they say what its one simulation must keep."""

    moves: ClassVar[tuple[str, ...]] = ("rate", "mortality")
    """The parts of a shift that mean something here."""
    by_age: ClassVar[bool] = True

    def __init__(self, job: Job) -> None:
        self.job = job

    @property
    def book(self) -> Any:
        """The kernels' view of what is simulated, if anything is."""
        return None

    @abstractmethod
    def acts_on(self, principle: Principle) -> str:
        """What the principle acts on here. Refuses one that makes no sense on this mortality."""

    @abstractmethod
    def valuer(self, principle: Principle, items: np.ndarray) -> Any:
        """A kernel valuer of these items."""

    def shares_measure(self, principle: Principle) -> bool:
        """Whether the principle gives one measure for all contracts, so that premiums are valued under it too."""
        return isinstance(principle.rule, Weighting) and self.acts_on(principle) in ("quote", "lifetime", "yearly")

    def premiums(self, principle: Principle) -> Any:
        """A valuer of each quote's annuity of premiums."""
        return self.valuer(principle if self.shares_measure(principle) else Principle(BEST_ESTIMATE), self.job.funding)

    def sample(self, shift: Shift) -> Sample:
        return Sample()

    def sample_grid(self, rates: np.ndarray, scales: np.ndarray) -> list[list[Sample]]:
        """A sample for each multiplier of mortality and each shift of the rates."""
        return [[Sample()] * len(rates)] * len(scales)

    def pull(self, sample: Sample, shift: Shift, cotangent: Any) -> Shift:
        """Carry a gradient with respect to `sample.pooled` back to the shift."""
        return jax.tree.map(np.zeros_like, shift)

    def traced(self, shift: Shift) -> Any:
        """`sample(shift).pooled`, for use under JAX's transformations."""
        return None

    @abstractmethod
    def adjusted(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> list[Any]:
        """Each contract's `Payments.expected` under the principle; None where that prices only the whole."""

    def figures(self, valuer: Any, sample: Sample, shift: Shift, item: int) -> dict[str, Any]:
        """Whatever else a contract's report needs."""
        return {}

    def slopes(self, valuer: Any, rule: Rule, shift: Shift, lam: np.ndarray, item: int) -> dict[str, list[Any]]:
        """Derivatives of one contract's price, per unit of size, in any λ and quotes of its own."""
        return {}

    def heaviest(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> float:
        """The largest weight that one path carries in the valuer's prices."""
        return 0.0


class Engine(Pricer):
    """The pricer that a mortality brings. It also knows the real world."""

    @abstractmethod
    def real_world(self, sample: Sample, shift: Shift) -> RealWorld: ...

    def split(self, sd: np.ndarray, shift: Shift) -> dict[str, np.ndarray] | None:
        """Each item's variance by source of risk, where there are several."""
        return None

    def pricer(self, principle: Principle) -> Pricer:
        """This one, or another if the principle needs a simulation of its own."""
        return self


class Simulating(Pricer):
    """A pricer whose sample comes from sweeping kernels over paths."""

    moves = ("rate", "drift", "volatility", "mortality")
    passes: ClassVar[Passes]

    def sample(self, shift: Shift) -> Sample:
        frame = light(self.passes.pilot)(self.book, shift)
        return self._sweep(shift, frame, self.job.simulation.extent)

    def sample_grid(self, rates: np.ndarray, scales: np.ndarray) -> list[list[Sample]]:
        shift = replace(no_shift(), rate=rates, mortality=np.outer(scales, no_shift().mortality))
        (pilot, forward), extent = over_grid(self.passes), self.job.simulation.extent
        given = self.book, shift, light(pilot)(self.book, shift)
        shapes = jax.tree.leaves(jax.eval_shape(forward, *given, extent, np.zeros(3, int)))
        if extent[0] * sum(shape.size for shape in shapes) > MAX_GRID:
            raise JaxpriceError("the scenarios would take more memory than the limit; use fewer, or fewer contracts")
        pooled, replicates = sweep(forward, given, extent, "Simulating scenarios")

        def at(*place: int) -> Sample:
            return Sample(jax.tree.map(lambda x: x[*place], pooled), jax.tree.map(lambda x: x[:, *place], replicates))

        return [[at(j, i) for i in range(len(rates))] for j in range(len(scales))]

    def _sweep(self, shift: Shift, frame: Any, extent: np.ndarray) -> Sample:
        pooled, replicates = sweep(self.passes.forward, (self.book, shift, frame), extent)
        return Sample(pooled, replicates, frame)

    def pull(self, sample: Sample, shift: Shift, cotangent: Any) -> Shift:
        arguments = (self.book, shift, sample.frame, sample.pooled, cotangent)
        return sweep(self.passes.backward, arguments, self.job.simulation.extent, "Differentiating")[0]

    def traced(self, shift: Shift) -> Any:
        extent: Any = self.job.simulation.extent
        tasks: Any = np.array(list(tasks_of(extent)))
        return traced(self.passes, self.book, extent, tasks, shift)


def combined(items: np.ndarray, kind_of: Callable[[int], K], build: Callable[[K, np.ndarray], Any]) -> Any:
    """One valuer for items of several kinds, each of which `build` makes a valuer for."""
    distinct, inverse = np.unique(items, return_inverse=True)
    kinds = [kind_of(int(item)) for item in distinct]
    numbers = {kind: number for number, kind in enumerate(dict.fromkeys(kinds))}
    if len(numbers) == 1:
        return build(kinds[0], items)
    numbered = np.array([numbers[kind] for kind in kinds])[inverse]
    places = tuple(np.flatnonzero(numbered == number) for number in numbers.values())
    return Combined(tuple(build(kind, items[place]) for kind, place in zip(numbers, places, strict=True)), places)


def parts_of(valuer: Any, count: int) -> Iterable[tuple[Any, np.ndarray]]:
    """The valuers that `combined` joined, each with the places of its items among all `count`."""
    return (
        zip(valuer.parts, valuer.places, strict=True) if isinstance(valuer, Combined) else [(valuer, np.arange(count))]
    )
