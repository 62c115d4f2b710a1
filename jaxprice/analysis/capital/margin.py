"""The principle cost-of-capital: the best estimate, plus the risk margin with λ as its cost."""

from dataclasses import replace

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.job import HedgePlan, Job
from jaxprice.engines.core.protocols import Engine, Priced
from jaxprice.engines.core.simulator import Simulator
from jaxprice.engines.exact.engine import LifetimeEngine
from jaxprice.engines.paths.engine import PathEngine
from jaxprice.mortality.models.projected import Projected
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.principle import BEST_ESTIMATE, COST_OF_CAPITAL, Principle
from jaxprice_kernels.measures.valuers import Loaded, Valuer
from jaxprice_kernels.numerics.tree import PyTree, Shift, no_shift

from .shocks import Shocks

_RATE_STEP, _STEP = 1e-4, 1e-3
"""The margin is no kernel, so its derivatives are central differences."""


def check_has_q(job: Job, asker: str) -> None:
    if not isinstance(job.mortality, Projected | Lifetime):
        raise JaxpriceError(f"{asker} shocks the q of a table, a law or a fitted model, and this has none; remove it")


def shocks_of(engine: Engine) -> Shocks:
    """For a job that has passed `check_has_q`."""
    assert isinstance(engine, PathEngine | LifetimeEngine)
    return Shocks(engine.job, engine.path_plan.flows if isinstance(engine, PathEngine) else engine.flows)


class MarginPricer:
    def __init__(self, engine: Engine) -> None:
        self.job, self._engine = engine.job, engine
        self.moves = tuple(move for move in engine.moves if move != "mortality_by_age")
        check_has_q(engine.job, COST_OF_CAPITAL)
        self._shocks = shocks_of(engine)

    def acts_on(self, principle: Principle) -> str:
        return "capital"

    def _margins(self, items: np.ndarray, shift: Shift) -> np.ndarray:
        """At a cost of 1."""
        distinct, places = np.unique(items, return_inverse=True)
        margins = [self._shocks.standard(self._shocks.changes(item, shift), shift).margin for item in distinct.tolist()]
        return np.array(margins)[places]

    def valuer(self, principle: Principle, items: np.ndarray) -> Valuer:
        best = self._engine.valuer(Principle(BEST_ESTIMATE), items)
        if principle.neutral:
            return best
        for item in np.unique(items).tolist():
            if not self._shocks.covers(item):
                raise JaxpriceError(
                    f"{self.job.label(item)}: the standard formula does not measure a payoff that is not linear in "
                    f"survival, so {COST_OF_CAPITAL} cannot price it; choose another principle"
                )
        return Loaded(best, items, self._margins(items, no_shift()))

    def at(self, shift: Shift, valuers: PyTree) -> PyTree:
        """The same valuers, with the margins of a scenario."""

        def moved(part: object) -> object:
            if isinstance(part, Loaded):
                return replace(part, margins=self._margins(np.asarray(part.items), shift))
            return part

        return jax.tree.map(moved, valuers, is_leaf=lambda part: isinstance(part, Loaded))

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        return [None] * len(self.job.contracts)

    def slopes(self, priced: Priced, item: int) -> tuple[Shift, float]:
        """Of the margin in the shift, with all of mortality's at the first age; and its curvature in the rate."""
        shift, cost = priced.shift, priced.lambda_of(item)

        def margins(move: str, step: float) -> list[float]:
            shifts = (replace(shift, **{move: getattr(shift, move) + sign * step}) for sign in (-1, 0, 1))
            return [cost * float(self._margins(np.array([item]), moved)[0]) for moved in shifts]

        def slope(move: str, step: float) -> np.ndarray:
            down, _, up = margins(move, step) if move in self.moves else (0, 0, 0)
            return np.array((up - down) / (2 * step))

        by_age = np.eye(len(shift.mortality))[0] * slope("mortality", _STEP)
        slopes = Shift(slope("rate", _RATE_STEP), slope("drift", _STEP), volatility=np.zeros(()), mortality=by_age)
        return slopes, float(np.diff(margins("rate", _RATE_STEP), 2)[0]) / _RATE_STEP**2


class MarginPricerOnPaths(MarginPricer):
    def __init__(self, engine: PathEngine) -> None:
        super().__init__(engine)
        self._paths = engine

    def simulator(self) -> Simulator:
        return self._paths.simulator()

    def instruments_valuer(self, principle: Principle, hedge: HedgePlan) -> Valuer:
        return self.valuer(principle, np.array(hedge.instruments))
