"""The engine of fitted models: simulate paths once, and price everything from their histograms."""

import math
from functools import cached_property
from typing import NamedTuple

import jax
import numpy as np

from jaxprice.engines.core.grouping import combined
from jaxprice.engines.core.histograms import histogram_of
from jaxprice.engines.core.job import HedgePlan, Job
from jaxprice.engines.core.protocols import MemberValues, Payments, Priced, RealWorld
from jaxprice.engines.core.simulator import Sample, Simulator
from jaxprice.mortality.models.projected import Projected
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.runtime.parallel import in_parallel
from jaxprice.runtime.platforms import fitting_block, with_block
from jaxprice.runtime.progress import tracked
from jaxprice.vocabulary.rows import Distribution
from jaxprice_kernels.measures.rules import Weighting
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.tree import Shift, no_shift
from jaxprice_kernels.paths import valuers
from jaxprice_kernels.paths.histograms import GLIMPSED_ITEMS
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.samples import sums_of_legs
from jaxprice_kernels.paths.tally import PASSES

from .path_plan import PathPlan, PathPricer
from .requests import Key, Requests
from .variance import variance_split

MOST_PATHS_HELD = 2**20
MOST_VALUES_HELD = 2**25
"""Tail risk is measured on paths that are held in memory, so on no more than these."""


class PresentValues(NamedTuple):
    """In money, less any certain part."""

    books: dict[int, np.ndarray]  # by item [2, replicates, paths]: with the individual risk, and without it
    others: np.ndarray  # [items, replicates, paths]


class PathEngine(PathPricer):
    def __init__(self, mortality: Projected, job: Job) -> None:
        super().__init__(PathPlan(mortality, job))
        self._mortality = mortality
        self._requests = Requests(self.path_plan)

    def valuer(self, principle: Principle, items: np.ndarray) -> Valuer:
        if principle.neutral:
            return valuers.OnPaths(self.path_plan.ledger, self.path_plan.paths.centre, items)
        on = self.acts_on(principle)
        gives_weights = isinstance(principle.rule, Weighting)

        def is_priced_by_leg(item: int) -> bool:
            return on == "cashflow" or (not gives_weights and self.job.items[item].strip)

        def key_of(item: int) -> Key:
            return self._quoted_key(principle, item) if on == "quote" and gives_weights else self._own_key(item)

        def valuer_of(by_leg: bool, items: np.ndarray) -> Valuer:
            if by_leg:
                return self._requests.strip(items)
            return self._requests.ranked(items, [key_of(item) for item in items.tolist()])

        return combined(items, is_priced_by_leg, valuer_of)

    def instruments_valuer(self, principle: Principle, hedge: HedgePlan) -> Valuer:
        items = np.array(hedge.instruments)
        if principle.neutral:
            return self.valuer(principle, items)
        key = self._quoted_key(principle, hedge.hedged) if len(self.job.market) else self._own_key(hedge.hedged)
        ranked = self._requests.ranked(items, [key] * len(items))
        return ranked if isinstance(principle.rule, Weighting) else valuers.Allocated(ranked)

    def _own_key(self, item: int) -> Key:
        return ((self.path_plan.first_alike(item), 1.0),)

    def _quoted_key(self, principle: Principle, item: int) -> Key:
        """The quoted values that rank the paths for an item: all of them equally, or those that give it its λ."""
        job = self.job
        if job.method(principle) == "joint" or len(job.market) == 1:
            shares = np.full(len(job.market), 1 / len(job.market))
        elif item < len(job.contracts):
            shares = job.mix[item]
        else:  # a quoted contract ranks by itself, and its premiums rank by it
            quoted = int(job.quoted[job.funding == item][0]) if item in job.funding else item
            return ((quoted, 1.0),)
        totals = np.bincount(job.quoted, shares)
        return tuple((quoted, float(totals[quoted])) for quoted in np.flatnonzero(totals).tolist())

    @cached_property
    def _simulator(self) -> Simulator:
        return Simulator(PASSES, self._requests.kernel_job(), self.job.simulation.extent)

    def simulator(self) -> Simulator:
        return self._simulator

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        layout = self.path_plan.layout
        central_legs = np.asarray(self.path_plan.paths.centre)
        mean_legs = central_legs + np.asarray(sample.pooled.legs) / np.asarray(sample.pooled.paths)
        self.path_plan.check_finite(mean_legs)
        payments = [
            Payments(flows, central=layout.chances(item, central_legs), expected=layout.chances(item, mean_legs))
            for item, flows in enumerate(self.path_plan.flows[: len(self.job.contracts)])
        ]
        best, sd, central = map(np.asarray, light(valuers.real_world)(sample.inputs, sample.pooled, shift))
        uncharged = np.zeros(len(sd))  # luck that is left out of a book's price is still part of its risk
        for item, book in self.path_plan.books.items():
            uncharged[item] = 0 if book.is_charged else np.sqrt(book.values.variance.sum())
        return RealWorld(best=best, sd=np.hypot(sd, uncharged), central=central, payments=payments)

    def split(self, sd: np.ndarray) -> dict[str, np.ndarray] | None:
        return variance_split(self._mortality, self.path_plan, sd)

    def individual_quantiles(self, item: int) -> np.ndarray:
        return self.path_plan.books[item].scheme.individual_risk.quantiles

    def member_values(
        self, item: int, priced: Priced, *, expected: np.ndarray, adjusted: np.ndarray | None
    ) -> MemberValues:
        book = self.path_plan.books[item]
        best, price = book.member_values([expected, expected if adjusted is None else adjusted])
        return MemberValues(book.values.value, best, None if adjusted is None else price, book.values.variance)

    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Of the items on the legs: with the books' luck, and without it."""
        per_unit, _ = light(Ledger.weights)(self.path_plan.ledger, no_shift())
        with_individual_risk, trend_alone = np.array(per_unit), np.array(per_unit)
        for item, book in self.path_plan.books.items():
            for flow, weight in book.individual_risk:
                leg = self.path_plan.layout.derived_legs[flow.identity]
                with_individual_risk[item, leg], trend_alone[item, leg] = weight, 0
        return with_individual_risk, trend_alone

    def trend_values(self) -> np.ndarray:
        """The contracts' present values [contracts, replicates, paths] in money, without a book's luck."""
        sizes = np.array([contract.size for contract in self.job.contracts])
        return self._sums_of_legs(sizes[:, None] * self._weights()[1][: len(sizes)])

    def present_values(self, books: list[int], others: list[int]) -> PresentValues:
        """Of these items, on the first paths of each replicate."""
        with_individual_risk, trend_alone = self._weights()
        sizes = [item.size for item in self.job.items]
        rows = [sizes[item] * weights[item] for item in books for weights in (with_individual_risk, trend_alone)]
        values = self._sums_of_legs(np.array([*rows, *(sizes[item] * with_individual_risk[item] for item in others)]))
        by_book = {item: values[2 * number : 2 * number + 2] for number, item in enumerate(books)}
        return PresentValues(by_book, values[len(rows) :])

    def _sums_of_legs(self, weights: np.ndarray) -> np.ndarray:
        """`weights` [columns, legs] times the legs of as many paths as may be held: [columns, replicates, paths]."""
        replicates, each = self.job.simulation.extent
        each = min(each, math.ceil(min(MOST_PATHS_HELD, MOST_VALUES_HELD // len(weights)) / replicates))
        arguments = self.path_plan.paths, weights, np.array([replicates, each])
        draws = self.path_plan.draws
        draws = with_block(draws, fitting_block(sums_of_legs, (draws, *arguments, np.zeros(3, int))))
        starts = range(0, each, draws.block)
        tasks = [np.array([replicate, first, 0]) for replicate in range(replicates) for first in starts]
        blocks = in_parallel(sums_of_legs, (draws, *arguments), tasks)
        values = np.hstack(list(tracked(blocks, len(tasks), "Sampling")))
        return values.reshape(len(weights), replicates, -1)[..., :each]

    def distributions(self, real: RealWorld, sample: Sample, contracts: Priced) -> list[Distribution]:
        """From the few paths of each replicate that the simulation kept."""
        glimpse, kept = jax.device_get(sample.replicates.glimpse), slice(self.job.simulation.extent[1])
        # A principle with a simulation of its own has weights for other bins than these.
        detail = self.detail(contracts) if contracts.sample is sample else None
        distributions = []
        for item, contract in enumerate(self.job.contracts[:GLIMPSED_ITEMS]):
            values = contract.size * (real.central[item] + glimpse.values[:, kept, item])
            distribution: Distribution = {
                "contract": self.job.names[item],
                "over": "paths",
                "real_world": histogram_of(values, float(contract.size * real.best[item])),
            }
            if detail is not None and not np.isnan(detail.by_bin[item]).any():
                weights = np.asarray(detail.by_bin)[item, glimpse.bins[:, kept, int(detail.key[item])].astype(int)]
                if weights.sum() > 0:
                    price = float(contract.size * contracts.prices[item])
                    distribution["principle"] = contracts.principle.name
                    distribution["risk_adjusted"] = histogram_of(values, price, weights)
            if contracts.shift.steps is not None:  # it has paths of its own, which weigh alike
                moved = np.asarray(contracts.sample.replicates.glimpse.values)[:, kept, item]
                price = float(contract.size * contracts.prices[item])
                distribution["principle"] = contracts.principle.name
                distribution["risk_adjusted"] = histogram_of(contract.size * (real.central[item] + moved), price)
            distributions.append(distribution)
        return distributions
