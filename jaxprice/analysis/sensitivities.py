"""What moves a price."""

from dataclasses import replace
from typing import Final, NamedTuple

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.contracts.base import own_lambdas
from jaxprice.contracts.payoff import Payoff
from jaxprice.engines.core.calibration import Solution
from jaxprice.engines.core.protocols import AddsSensitivities, Priced, Simulates, sample_of
from jaxprice.engines.paths.risk_neutral import RiskNeutralPricer
from jaxprice.runtime.compute import hot, light
from jaxprice.vocabulary.rows import Sensitivities
from jaxprice_kernels.measures.calibration import prices_at
from jaxprice_kernels.measures.sensitivities import Gradients, gradients
from jaxprice_kernels.numerics.tree import Shift

from .capital.margin import MarginPricer

_THROUGH_PATHS: Final = ("drift", "volatility", "mortality")
_STEPS = {"drift": 0.02, "volatility": 0.02, "mortality": 0.005}
"""Of finite differences. Each moves survival by about a twentieth of its standard deviation."""


class Moved(NamedTuple):
    slopes: Sensitivities
    notes: list[str]


def _derivatives(solution: Solution, priced: Priced, item: int) -> tuple[Gradients, Shift]:
    """Those with the simulation's sums held, and the whole derivative in the shift, per unit of size."""
    plan, sample = solution.plan, priced.sample
    problem = plan.problem if solution.measure is None else replace(plan.problem, quotes=None)
    on_device = hot(gradients)(problem, sample.inputs, sample.pooled, priced.shift, solution.answer.lam, item)
    # The gradient in the sums is as large as they are, and only the backward pass reads it.
    direct = jax.device_get(on_device._replace(pooled=None))
    by_shift = direct.shift
    if isinstance(plan.pricer, Simulates):
        through_paths = plan.pricer.simulator().pull(sample, priced.shift, on_device.pooled)
        by_shift = jax.tree.map(np.add, by_shift, through_paths)
    if isinstance(plan.pricer, MarginPricer):
        of_margin, curvature = plan.pricer.slopes(priced, item)
        by_shift = jax.tree.map(np.add, by_shift, of_margin)
        direct = direct._replace(curvature=direct.curvature + curvature)
    slopes = jax.tree.leaves((by_shift, direct.lam, direct.targets, direct.curvature))
    if not all(np.isfinite(slope).all() for slope in slopes):
        name = plan.job.names[item]
        raise JaxpriceError(f"the price of {name!r} has no finite derivative at this λ; choose a milder one")
    return direct, by_shift


def _finite_difference(solution: Solution, priced: Priced, item: int, move: str) -> float:
    """In one of the multipliers, on the same draws and with λ held, per unit of size."""

    def price(step: float) -> float:
        shift = replace(priced.shift, **{move: getattr(priced.shift, move) + step})
        sample = sample_of(solution.plan.pricer, shift)
        arguments = priced.valuer, priced.principle.rule, sample.inputs, sample.pooled, shift, priced.lam
        return float(light(prices_at)(*arguments)[item])

    return (price(_STEPS[move]) - price(-_STEPS[move])) / (2 * _STEPS[move])


def _checked_for_jumps(solution: Solution, priced: Priced, item: int, slopes: Sensitivities) -> Moved:
    """A path's derivative does not see a jump in a user's payoff, but a finite difference does."""
    job = solution.plan.job
    size = job.contracts[item].size
    along_paths: dict[str, float] = {move: slopes[move] for move in _THROUGH_PATHS}
    differences = {move: size * _finite_difference(solution, priced, item, move) for move in _STEPS}
    gaps = {move: step * abs(differences[move] - along_paths[move]) for move, step in _STEPS.items()}
    largest = max(step * abs(differences[move]) for move, step in _STEPS.items())
    worst = max(gaps, key=lambda move: gaps[move])
    if gaps[worst] <= 0.03 * largest + 1e-8 * size * abs(priced.prices[item]):
        return Moved(slopes, [])

    text = (
        f"{job.label(item)} seems to have a jump: under {priced.principle.name} its derivative in {worst} is "
        f"{along_paths[worst]:.4g} along the paths, but {differences[worst]:.4g} by a finite difference. Its drift, "
        "volatility and mortality are finite differences, and what else passes through the paths is left out; smooth "
        "the payoff to get them all"
    )
    kept = slopes.copy()
    for move in _THROUGH_PATHS:
        kept[move] = differences[move]
    kept.pop("mortality_by_age", None)
    if solution.measure is not None:
        kept.pop("lambda", None)
        kept.pop("quote", None)
    return Moved(kept, [tagged("jump", text)])


def sensitivities_of(solution: Solution, item: int) -> Moved:
    """Derivatives of one contract's price: one backward pass over the paths gives them all."""
    plan, priced = solution.plan, solution.contracts
    assert priced is not None
    pricer, market, contract = plan.pricer, plan.job.market, plan.job.contracts[item]
    size = contract.size
    direct, by_shift = _derivatives(solution, priced, item)

    slopes: Sensitivities = {}
    if not plan.principle.neutral and not all(own_lambdas(contract)):
        by_lambda = direct.lam if plan.problem.method == "exact" else direct.lam.sum()
        slopes["lambda"] = (size * by_lambda).tolist()
    slopes["rate"] = size * float(by_shift.rate)
    if "drift" in pricer.moves:
        slopes["drift"] = size * float(by_shift.drift)
    if "volatility" in pricer.moves:
        slopes["volatility"] = size * float(by_shift.volatility)
    slopes["mortality"] = size * float(by_shift.mortality.sum())
    if plan.problem.quotes is not None:
        slopes["quote"] = (size * direct.targets * market.targets / market.price).squeeze().tolist()
    if isinstance(pricer, RiskNeutralPricer):
        slopes |= pricer.slopes(solution, item, np.asarray(by_shift.steps))
    if isinstance(pricer, AddsSensitivities):
        slopes |= pricer.sensitivities(priced, item)
    price = float(priced.prices[item])
    if price:
        slopes["duration"] = -float(by_shift.rate) / price
        slopes["convexity"] = float(direct.curvature) / price
    if "mortality_by_age" in pricer.moves:
        ages = np.flatnonzero(by_shift.mortality)
        slopes["mortality_by_age"] = {str(age): size * float(by_shift.mortality[age]) for age in ages}
    return _checked_for_jumps(solution, priced, item, slopes) if isinstance(contract, Payoff) else Moved(slopes, [])
