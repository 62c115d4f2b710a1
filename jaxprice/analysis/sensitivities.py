"""What moves a price."""

from dataclasses import replace
from typing import Final, NamedTuple, cast

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError, tagged
from jaxprice.contracts.base import own_lambdas
from jaxprice.contracts.payoff import Payoff
from jaxprice.engines.core.pricer import Solution
from jaxprice.engines.core.values import Priced
from jaxprice.runtime.compute import light
from jaxprice.vocabulary.rows import Sensitivities
from jaxprice_kernels.measures.calibration import prices_at

_THROUGH_PATHS: Final = ("drift", "volatility", "mortality")
_STEPS = {"drift": 0.02, "volatility": 0.02, "mortality": 0.005}
"""Of finite differences. Each moves survival by about a twentieth of its standard deviation."""


class NotedSensitivities(NamedTuple):
    """A contract's sensitivities, and any warnings on them."""

    slopes: Sensitivities
    notes: list[str]


def _finite_difference(solution: Solution, priced: Priced, item: int, move: str) -> float:
    """A price's derivative in one of the multipliers, on the same draws and with λ held, per unit of size."""

    def price(step: float) -> float:
        shift = replace(priced.shift, **{move: getattr(priced.shift, move) + step})
        sample = solution.plan.simulator.sample(shift)
        arguments = priced.valuer, priced.principle.rule, sample.kernel_job, sample.pooled, shift, priced.lam
        return float(light(prices_at)(*arguments)[item])

    return (price(_STEPS[move]) - price(-_STEPS[move])) / (2 * _STEPS[move])


def _checked_for_jumps(solution: Solution, priced: Priced, item: int, slopes: Sensitivities) -> NotedSensitivities:
    """The `slopes` of a user's payoff, corrected by finite differences if it jumps, which paths' derivatives miss."""
    job = solution.plan.job
    size = job.contracts[item].size
    along_paths: dict[str, float] = {move: slopes[move] for move in _THROUGH_PATHS if move in slopes}
    differences = {move: size * _finite_difference(solution, priced, item, move) for move in along_paths}
    gaps = {move: _STEPS[move] * abs(differences[move] - slope) for move, slope in along_paths.items()}
    largest = max(_STEPS[move] * abs(difference) for move, difference in differences.items())
    worst = max(gaps, key=lambda move: gaps[move])
    if gaps[worst] <= 0.03 * largest + 1e-8 * size * abs(priced.prices[item]):
        return NotedSensitivities(slopes, [])

    text = (
        f"{job.label(item)} seems to have a jump: under {priced.principle.name} its derivative in {worst} is "
        f"{along_paths[worst]:.4g} along the paths, but {differences[worst]:.4g} by a finite difference. Its drift, "
        "volatility and mortality are finite differences, and what else passes through the paths is left out; smooth "
        "the payoff to get them all"
    )
    corrected = {
        name: slope for name, slope in {**slopes, **differences}.items() if name not in solution.pricer.through_paths
    }
    return NotedSensitivities(cast(Sensitivities, corrected), [tagged("jump", text)])


def sensitivities_of(solution: Solution, item: int) -> NotedSensitivities:
    """Derivatives of one contract's price: one backward pass over the paths gives them all."""
    plan, priced = solution.plan, solution.priced
    pricer, market, contract = plan.pricer, plan.job.market, plan.job.contracts[item]
    size = contract.size
    gradient = pricer.gradient(solution, item)
    if not all(np.isfinite(slope).all() for slope in jax.tree.leaves(gradient)):
        name = plan.job.names[item]
        raise JaxpriceError(f"the price of {name!r} has no finite derivative at this λ; choose a milder one")
    by_shift = gradient.shift

    slopes: Sensitivities = {}
    if not plan.principle.neutral and not all(own_lambdas(contract)):
        by_lambda = gradient.lam if plan.problem.method == "exact" else gradient.lam.sum()
        slopes["lambda"] = (size * by_lambda).tolist()
    slopes["rate"] = size * float(by_shift.rate)
    if "drift" in pricer.moves:
        slopes["drift"] = size * float(by_shift.drift)
    if "volatility" in pricer.moves:
        slopes["volatility"] = size * float(by_shift.volatility)
    slopes["mortality"] = size * float(by_shift.mortality.sum())
    if plan.problem.quotes is not None:
        slopes["quote"] = (size * gradient.targets * market.targets / market.price).squeeze().tolist()
    slopes |= pricer.sensitivities(solution, item, gradient)
    price = float(priced.prices[item])
    if price:
        slopes["duration"] = -float(by_shift.rate) / price
        slopes["convexity"] = float(gradient.curvature) / price
    if "mortality_by_age" in pricer.moves:
        ages = np.flatnonzero(by_shift.mortality)
        slopes["mortality_by_age"] = {str(age): size * float(by_shift.mortality[age]) for age in ages}
    return (
        _checked_for_jumps(solution, priced, item, slopes)
        if isinstance(contract, Payoff)
        else NotedSensitivities(slopes, [])
    )
