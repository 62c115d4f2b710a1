"""The engine of random death rates: simulate paths once, and price everything from their histograms."""

from collections.abc import Mapping

import numpy as np

from jaxprice.engines.core.calibrator import Request
from jaxprice.engines.core.engine import Engine
from jaxprice.engines.core.grouping import combined
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.pricer import Plan, Pricer, Solution
from jaxprice.engines.core.simulator import Histograms, Key, Sample, Simulator, View
from jaxprice.engines.core.values import FileColumns, PresentValues, Priced, RealWorld, ValuedBook, histogram_of
from jaxprice.mortality.paths.source import PathSource
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import hot, light, moderate
from jaxprice.vocabulary.rows import Distribution, Histogram
from jaxprice_kernels.measures import calibration
from jaxprice_kernels.measures.rules import Weighting
from jaxprice_kernels.measures.valuers import Valuer
from jaxprice_kernels.numerics.tree import PyTree, Shift, no_shift
from jaxprice_kernels.paths import valuers
from jaxprice_kernels.paths.histograms import GLIMPSED_ITEMS

from .canonical import CanonicalPricer
from .files import file_columns
from .one_year import values_after_a_year
from .path_plan import PathPlan
from .present_values import present_values, trend_values
from .pricer import PathPricer
from .risk_neutral import RiskNeutralPricer
from .simulation import marginals_of, ranked_valuer, strip_valuer, tally_simulator


class PathEngine(PathPricer, Engine):
    """Prices under every principle that weights the paths, by their rank or their size under some key."""

    batches_scenarios = True

    def __init__(self, mortality: PathSource, job: Job) -> None:
        super().__init__(PathPlan(mortality, job))
        self.flows = self.path_plan.flows

    @property
    def books(self) -> Mapping[int, ValuedBook]:
        return self.path_plan.books

    # What the simulation must keep, and the valuers that read it.

    def _views(self, request: Request) -> dict[int, View]:
        """The view of each item whose paths a key weights. The request's other items are priced leg by leg."""
        principle, job, items = request.principle, self.job, dict.fromkeys(request.items.tolist())
        on, gives_weights = self.acts_on(principle), isinstance(principle.rule, Weighting)
        if (hedged := request.hedged) is not None:
            keys = dict.fromkeys(items, self._quoted_key(principle, hedged) if job.market else self._own_key(hedged))
        elif on == "cashflow":
            keys = {}
        elif on == "quote" and gives_weights:
            keys = {item: self._quoted_key(principle, item) for item in items}
        else:
            keys = {item: self._own_key(item) for item in items if gives_weights or not job.items[item].strip}

        def signed(key: Key) -> Key:  # a bond's investors rank by their loss
            return tuple((item, share * job.items[item].risk_sign) for item, share in key)

        return {item: View(signed(key), item) for item, key in keys.items()}

    def _own_key(self, item: int) -> Key:
        return ((self.path_plan.first_alike(item), 1.0),)

    def _quoted_key(self, principle: Principle, item: int) -> Key:
        """The quoted values that rank the paths for an item: all of them equally, or those that give it its λ."""
        job = self.job
        if self.method(principle) == "joint" or len(job.market) == 1:
            shares = np.full(len(job.market), 1 / len(job.market))
        elif item < len(job.contracts):
            shares = job.mix[item]
        else:  # a quoted contract ranks by itself, and its premiums rank by it
            quoted = int(job.quoted[job.funding == item][0]) if item in job.funding else item
            return ((quoted, 1.0),)
        totals = np.bincount(job.quoted, shares)
        return tuple((quoted, float(totals[quoted])) for quoted in np.flatnonzero(totals).tolist())

    def histograms(self, principle: Principle) -> Histograms:
        parts = []
        for request in self.requests(principle):
            if request is not None and not request.principle.neutral:
                views = self._views(request)
                by_leg = np.setdiff1d(request.items, list(views))
                marginals = marginals_of(self.path_plan, by_leg) if len(by_leg) else ()
                parts.append(Histograms(tuple(views.values()), marginals))
        return Histograms.union(parts)

    def simulator(self, histograms: Histograms) -> Simulator:
        return tally_simulator(self.path_plan, self.path_plan.paths, histograms)

    def valuer(self, request: Request, histograms: Histograms) -> Valuer:
        path_plan = self.path_plan
        if request.principle.neutral:
            return valuers.OnPaths(path_plan.ledger, path_plan.paths.centre, request.items)
        views = self._views(request)
        if request.hedged is not None and not isinstance(request.principle.rule, Weighting):
            return valuers.Allocated(ranked_valuer(path_plan, histograms, request.items, views))

        def valuer_of(is_ranked: bool, items: np.ndarray) -> Valuer:
            return (
                ranked_valuer(path_plan, histograms, items, views)
                if is_ranked
                else strip_valuer(path_plan, histograms, items)
            )

        return combined(request.items, views.__contains__, valuer_of)

    def precompile(self, simulator: Simulator, plans: list[Plan]) -> None:
        """Foretell each call that solving the `plans` will make, with shapes for the arrays that do not exist yet.

        The slowest to compile go first. On a repeated run they are loaded, and nothing is traced.
        """
        shift = no_shift()
        if (sample := simulator.precompile(shift)) is None:
            return
        sums = sample.kernel_job, sample.pooled, shift
        plans = [plan for plan in plans if plan.pricer is self]
        for plan in plans:
            if plan.problem.method == "joint":
                hot(calibration.least_squares).precompile(plan.problem, *sums)
            moderate(calibration.jackknife).precompile(plan.problem, sample.replicates, shift)
        light(valuers.real_world_of_tally).precompile(*sums)
        for plan in plans:
            problem = plan.problem
            quotes = None if self.quotes_weigh_alike(plan) else problem.quotes
            for valuer, lam in ((quotes, problem.lam), (problem.contracts, problem.contracts_lambda(problem.lam))):
                if valuer is not None:
                    light(valuers.detail).precompile(valuer, problem.rule, *sums, lam)

    def risk_neutral(self) -> Pricer:
        return RiskNeutralPricer(self.path_plan)

    def canonical(self, principle: Principle) -> Pricer:
        return CanonicalPricer(self.path_plan)

    # The real world.

    def real_world_of_state(self, simulator: Simulator, state: PyTree, shift: Shift) -> RealWorld:
        best, sd, central = map(np.asarray, light(valuers.real_world)(simulator.kernel_job, state, shift))
        return RealWorld(best=best, sd=sd, central=central, payments=[])

    def variance_split(self, sd: np.ndarray) -> dict[str, np.ndarray] | None:
        path_plan = self.path_plan
        if (
            split := path_plan.parts.rates.variance_split(path_plan.paths, path_plan.ledger, self.job.simulation)
        ) is None:
            return None
        between, within = split
        return {"process": np.maximum(sd**2 - within - between, 0), "parameter": within, "model": between}

    def distributions(self, real: RealWorld, sample: Sample, solution: Solution) -> list[Distribution]:
        distributions = []
        for item, contract in enumerate(self.job.contracts[:GLIMPSED_ITEMS]):
            values = self.first_paths(sample, item, real)
            distribution: Distribution = {
                "contract": self.job.names[item],
                "over": "paths",
                "real_world": histogram_of(values, float(contract.size * real.best[item])),
            }
            if adjusted := solution.pricer.adjusted_histogram(solution.priced, item, real):
                distribution["principle"] = solution.plan.principle.name
                distribution["risk_adjusted"] = adjusted
            distributions.append(distribution)
        return distributions

    def adjusted_histogram(self, contracts: Priced, item: int, real: RealWorld) -> Histogram | None:
        detail = self.detail(contracts)
        if np.isnan(detail.by_bin[item]).any():
            return None
        bins = np.asarray(contracts.sample.replicates.glimpse.bins)[:, : self.job.simulation.extent[1]]
        weights = np.asarray(detail.by_bin)[item, bins[..., int(detail.key[item])].astype(int)]
        if not weights.sum() > 0:
            return None
        price = float(self.job.contracts[item].size * contracts.prices[item])
        return histogram_of(self.first_paths(contracts.sample, item, real), price, weights)

    def present_values(self, books: list[int], others: list[int]) -> PresentValues:
        return present_values(self.path_plan, books, others)

    def central_table(self, shift: Shift) -> Lifetime:
        source = self.path_plan.source
        return (source if shift.drift == 1 else source.with_drift(float(shift.drift))).table()

    def run_off_values(self) -> np.ndarray:
        return trend_values(self.path_plan)

    def one_year_values(self, scenarios: int) -> np.ndarray:
        return values_after_a_year(self.path_plan, scenarios)

    @staticmethod
    def file_columns(mortality: PathSource, job: Job, years: int | None) -> FileColumns:
        return file_columns(mortality, job, years, principle=None)

    @staticmethod
    def risk_neutral_columns(mortality: PathSource, job: Job, years: int | None, principle: Principle) -> FileColumns:
        return file_columns(mortality, job, years, principle)
