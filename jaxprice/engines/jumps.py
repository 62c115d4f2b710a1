"""The engine of the jump index, which prices catastrophe bonds."""

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.catastrophe import MAX_YEARS, CatastropheBond
from jaxprice.mortality.jump import NO_LIVES, JumpIndex
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.runtime.shared_sizes import LONG_RUN
from jaxprice.vocabulary.flows import Flow
from jaxprice.vocabulary.rows import ContractFields
from jaxprice_kernels.measures.valuers import Each, Valuer
from jaxprice_kernels.numerics.padding import next_multiple, padded
from jaxprice_kernels.numerics.statistics import error_of_mean
from jaxprice_kernels.numerics.tree import PyTree, Shift
from jaxprice_kernels.paths import samples
from jaxprice_kernels.scenarios.jumps import exceedances
from jaxprice_kernels.scenarios.shifts import Shifts
from jaxprice_kernels.securities.catastrophe import (
    PASSES,
    Bond,
    Exceedance,
    JumpJob,
    cash_flows,
    central_loss,
    priced_loss,
)
from jaxprice_kernels.securities.triggers import LOSSES, Trigger

from .core.calibrator import Request
from .core.engine import Engine
from .core.job import Job
from .core.simulator import Histograms, MonteCarlo, Sample, Simulator
from .core.values import FileColumns, Payments, Priced, RealWorld

MAX_BONDS = 32
DEFAULT_INDEX_YEARS = 10
_SHARED_YEARS = 5
"""The years at risk are padded to a multiple of this, so that bonds share compiled code."""
_MOST_COUPONS = 12 * MAX_YEARS


def _trigger(terms: CatastropheBond) -> Trigger:
    return Trigger(
        lead=float(terms.years[0] - terms.base_year),
        attachment=float(terms.attachment),
        exhaustion=float(terms.exhaustion),
        years=terms.term,
        summed=terms.loss == "sum",
    )


def _coupons(terms: CatastropheBond) -> np.ndarray:
    return np.full(len(terms.dates), (terms.coupon or terms.spread or 0) / terms.per_year)


class _JumpSimulator(MonteCarlo):
    def grid_states(self, shifts: Shifts) -> PyTree:
        return self.sweep_grid(exceedances, shifts)


class JumpEngine(Engine):
    """Simulates the chance that each bond's loss passes each of some levels, and prices the bonds from those."""

    moves = ("rate", "drift", "volatility", "mortality")
    batches_scenarios = True

    def __init__(self, index: JumpIndex, job: Job) -> None:
        self.job = job
        self._index = index
        self._terms = job.only(CatastropheBond, MAX_BONDS, NO_LIVES)
        self._triggers = list(dict.fromkeys(map(_trigger, self._terms)))  # bonds with the same one share its sums
        self._bonds = [
            Bond(
                trigger=self._triggers.index(_trigger(terms)),
                coupon=padded(_coupons(terms), _MOST_COUPONS),
                floating=float(terms.spread is not None),
                discounting=job.discounting(padded(terms.dates, _MOST_COUPONS, "last"), item),
            )
            for item, terms in enumerate(self._terms)
        ]

    def simulator(self, histograms: Histograms) -> Simulator:
        simulation, model = self.job.simulation, self._index.parameters
        step = 1 if simulation.paths > LONG_RUN else _SHARED_YEARS
        years = [next_multiple(trigger.years, of=step) for trigger in self._triggers]
        kernel_job = JumpJob(
            model=model,
            scale=float(self._index.scale),
            triggers=tuple(self._triggers),
            mixtures=tuple(trigger.mixture(model, count) for trigger, count in zip(self._triggers, years, strict=True)),
            draws=simulation.draws(3 * max(years)),
        )
        return _JumpSimulator(kernel_job, passes=PASSES, extent=simulation.extent)

    def acts_on(self, principle: Principle) -> str:
        if principle.on not in (None, "contract"):
            raise JaxpriceError('on a jump index a principle acts on each bond\'s own loss; set on = "contract"')
        return "contract"

    def valuer(self, request: Request, histograms: Histograms) -> Valuer:
        if not request.principle.neutral:
            self.acts_on(request.principle)
        return Each(tuple(self._bonds[item] for item in request.items))

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        best, sd, central = np.zeros((3, len(self._bonds)))
        payments = []
        for item, (terms, bond) in enumerate(zip(self._terms, self._bonds, strict=True)):
            mass, loss = light(Exceedance.losses)(sample.pooled, bond.trigger)
            factors = self.job.factors(terms.dates, item, shift)
            factors = np.append(factors, factors[-1])  # the principal comes with the last coupon
            mean_loss = float(mass @ loss)
            without_shocks = central_loss(self._index.parameters, self._index.scale, _trigger(terms))
            paid = Payments(
                flows=[Flow.of(np.append(terms.dates, terms.term), 1)],
                central=cash_flows(bond, len(terms.dates), without_shocks, shift),
                expected=cash_flows(bond, len(terms.dates), mean_loss, shift),
            )
            best[item], central[item] = paid.expected @ factors, paid.central @ factors
            sd[item] = factors[-1] * np.sqrt(mass @ (loss - mean_loss) ** 2)
            payments.append(paid)
        return RealWorld(best=best, sd=sd, central=central, payments=payments[: len(self.job.contracts)])

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        adjusted: list[np.ndarray | None] = []
        for item, bond in enumerate(self._bonds[: len(self.job.contracts)]):
            lam = np.array(contracts.lambda_of(item))
            loss = light(priced_loss)(bond, contracts.principle.rule, contracts.sample.pooled, lam)
            adjusted.append(cash_flows(bond, len(self._terms[item].dates), float(loss), contracts.shift))
        return adjusted

    def fields(self, contracts: Priced, item: int) -> ContractFields:
        """Real-world figures, with errors from the spread of the replicates."""
        trigger = self._bonds[item].trigger
        pooled, replicates = jax.device_get((contracts.sample.pooled, contracts.sample.replicates))
        quadrature = pooled.rule / pooled.paths
        above = pooled.above[trigger] / pooled.weight[trigger]  # the chance of a loss above each of the LOSSES
        by_replicate = replicates.above[:, trigger] / replicates.weight[:, trigger, None]
        return {
            "attachment_probability": float(above[0]),
            "attachment_probability_stderr": float(error_of_mean(by_replicate[:, 0])),
            "exhaustion_probability": float(above[-1]),
            "exhaustion_probability_stderr": float(error_of_mean(by_replicate[:, -1])),
            "expected_loss": float(above @ quadrature),
            "expected_loss_stderr": float(error_of_mean(by_replicate @ quadrature)),
            "exceedance": {"loss": LOSSES.tolist(), "probability": above.tolist()},
        }

    @staticmethod
    def file_columns(mortality: JumpIndex, job: Job, years: int | None) -> FileColumns:
        """The index over its base in each year, by default up to the end of the longest bond."""
        ends = [bond.years[1] - bond.base_year for _, bond in job.of_kind(CatastropheBond)]
        years = years or max(ends, default=DEFAULT_INDEX_YEARS)
        return FileColumns(
            names=[f"index_{year}" for year in range(1, years + 1)],
            made=years,
            kernel=samples.page_of_indices,
            draws=job.simulation.draws(3 * years),
            arguments=(mortality.parameters, float(mortality.scale)),
        )
