"""What the three pricers on paths do alike: the engine itself, canonical's and risk-neutral's."""

from dataclasses import replace
from weakref import WeakKeyDictionary

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxprice.checking.errors import JaxpriceError
from jaxprice.engines.core.calibrator import Calibrator
from jaxprice.engines.core.simulator import Sample, Simulator
from jaxprice.engines.core.values import MemberValues, Payments, Priced, RealWorld
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice_kernels.measures.rules import Weighting
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.statistics import means_by_rank
from jaxprice_kernels.numerics.tree import Array, Shift
from jaxprice_kernels.paths import valuers

from .path_plan import PathPlan

_RANKS = 4096


class PathPricer(Calibrator):
    """A pricer of the job that a `path_plan` lays out. A subclass defines `valuer`."""

    def __init__(self, path_plan: PathPlan) -> None:
        self.path_plan, self.job = path_plan, path_plan.job
        self.moves = ("rate", *path_plan.source.moves, "mortality", "mortality_by_age")
        self._details: WeakKeyDictionary[Priced, valuers.Detail] = WeakKeyDictionary()

    def acts_on(self, principle: Principle) -> str:
        has_quotes = len(self.job.market) > 0
        on = principle.on or ("quote" if has_quotes else "contract")
        if on == "quote" and not has_quotes:
            raise JaxpriceError('on = "quote" needs a quote; add one, or set on = "contract"')
        if on not in ("quote", "contract", "cashflow"):
            raise JaxpriceError(
                f'on = "{on}" distorts a table or a law, but a fitted model has paths; set `on` to quote, contract or '
                "cashflow, or price on the model's table()"
            )
        return on

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        path_plan = self.path_plan
        central_legs, mean_legs = np.asarray(path_plan.paths.centre), path_plan.mean_legs(sample)
        path_plan.check_finite(mean_legs)
        payments = [
            Payments(
                flows, path_plan.layout.chances(item, central_legs), expected=path_plan.layout.chances(item, mean_legs)
            )
            for item, flows in enumerate(path_plan.flows[: len(self.job.contracts)])
        ]
        best, sd, central = map(np.asarray, light(valuers.real_world_of_tally)(sample.kernel_job, sample.pooled, shift))
        uncharged = np.zeros(len(sd))  # individual risk that is left out of a book's price is still part of its risk
        for item, book in path_plan.books.items():
            uncharged[item] = 0 if book.is_charged else np.sqrt(book.values.variance.sum())
        return RealWorld(best=best, sd=np.hypot(sd, uncharged), central=central, payments=payments)

    def detail(self, priced: Priced) -> valuers.Detail:
        """The legs' prices and the paths' weights behind these prices. It is worked out once."""
        if priced not in self._details:
            sample = priced.sample
            arguments = priced.valuer, priced.principle.rule, sample.kernel_job, sample.pooled, priced.shift, priced.lam
            self._details[priced] = light(valuers.detail)(*arguments)
        return self._details[priced]

    def heaviest(self, priced: Priced) -> float:
        return float(self.detail(priced).heaviest.max())

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        return [
            None if np.isnan(legs).all() else self.path_plan.layout.chances(item, legs)
            for item, legs in enumerate(np.asarray(self.detail(contracts).legs))
        ]

    def drift_steps(self, drift_shift: ArrayLike) -> Array:
        with jax.ensure_compile_time_eval():  # so that nothing of the caller's trace is stored with the plan
            shiftable = self.path_plan.shiftable
        shift, factors = jnp.asarray(drift_shift, float), len(shiftable.root)
        if shift.ndim not in (1, 2) or shift.shape[-1] != factors:
            raise JaxpriceError(
                f"drift_shift has the shape {shift.shape}; give (years, {factors}), or ({factors},) for all"
            )
        return shiftable.as_steps(jnp.atleast_2d(shift), is_constant=shift.ndim == 1)

    def for_kernels(self, simulator: Simulator, inputs: Inputs) -> tuple[Simulator, Inputs]:
        if is_shifted := inputs.shift.steps is not None:
            kernel_job = replace(simulator.kernel_job, paths=self.path_plan.shiftable.paths)
            simulator = replace(simulator, kernel_job=kernel_job)
        if inputs.parameters is not None:
            paths = self.path_plan.paths_for(inputs.parameters, is_shifted=is_shifted)
            inputs = replace(inputs, parameters=paths.parameters())
        return simulator, inputs

    def first_paths(self, sample: Sample, item: int, real: RealWorld) -> np.ndarray:
        """An early contract's present values in money [replicates, paths], on the few paths that a `sample` holds."""
        departures = np.asarray(sample.replicates.glimpse.values)[:, : self.job.simulation.extent[1], item]
        return self.job.contracts[item].size * (real.central[item] + departures)

    def individual_loading(self, contracts: Priced, item: int, real: RealWorld, sampled: np.ndarray) -> float:
        book, size, principle = self.path_plan.books[item], self.job.contracts[item].size, contracts.principle
        if principle.neutral or not book.is_charged:
            return 0.0
        on = self.acts_on(principle)
        if on == "cashflow" or (on == "quote" and isinstance(principle.rule, Weighting)):
            adjusted = self.adjusted(contracts)[item]
            assert adjusted is not None
            return size * book.value_of_individual_risk(adjusted - real.payments[item].expected)
        principle = principle.model_copy(update={"lam": contracts.lambda_of(item)})
        total, trend = (principle.premium(means_by_rank(values - values.mean(), _RANKS) / size) for values in sampled)
        return size * (total - trend)

    def member_values(self, contracts: Priced, item: int, real: RealWorld) -> MemberValues:
        book, expected = self.path_plan.books[item], real.payments[item].expected
        adjusted = self.adjusted(contracts)[item]
        best, price = book.member_values([expected, expected if adjusted is None else adjusted])
        return MemberValues(book.values.value, best, None if adjusted is None else price, book.values.variance)
