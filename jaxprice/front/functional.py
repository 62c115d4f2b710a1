"""Pricing as a pure function, for JAX's transformations."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Protocol

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import ArrayLike

from jaxprice.analysis.calibration import plan_run
from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Quotes
from jaxprice.discount.base import Discount
from jaxprice.mortality.base import Mortality
from jaxprice.principles.principle import Principle
from jaxprice.runtime import compute
from jaxprice.vocabulary.dates import DateLike
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.measures import calibration
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Shift

from .jobs import job_of


class PricingFunction(Protocol):
    """What `pricing_function` returns: from optional keywords to the contracts' prices [contracts], in money."""

    def __call__(
        self,
        *,
        lam: ArrayLike | None = None,
        quotes: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        drift: ArrayLike | None = None,
        volatility: ArrayLike | None = None,
        mortality: ArrayLike | None = None,
        drift_shift: ArrayLike | None = None,
    ) -> jax.Array: ...


def _moved(base: Shift, moves: dict[str, ArrayLike]) -> Shift:
    return Shift(
        rate=jnp.asarray(moves.get("rate", 0.0), float) + base.rate,
        drift=jnp.asarray(moves.get("drift", 1.0), float),
        volatility=jnp.asarray(moves.get("volatility", 1.0), float),
        mortality=jnp.asarray(moves.get("mortality", 1.0), float) * jnp.ones(SHIFT_AGES),
        steps=jnp.asarray(moves["drift_shift"]) if "drift_shift" in moves else base.steps,
    )


@compute.in_float64
def pricing_function(
    contracts: Contract | Sequence[Contract],
    *,
    mortality: Mortality,
    discount: float | Discount,
    principle: Principle | str | None = None,
    quotes: Quotes = (),
    simulation: Simulation | None = None,
    valuation_date: DateLike | None = None,
) -> PricingFunction:
    """The contracts' prices as a function that `jax.grad`, `jit` and `vmap` accept, under `jax.enable_x64()`.

    All its arguments are optional keywords. `lam` sets λ; otherwise λ is solved from the quotes, whose prices
    `quotes` replaces. `rate` is added to the zero rates. `drift`, `volatility` and `mortality` are multipliers,
    the last a number or one for each age from 0 to 150. Under a transformation nothing can be raised, so a
    quote that cannot be met gives NaN. Derivatives are taken along each path, so they miss a jump in a `Payoff`.

    `drift_shift` [years, factors] is added to the mean of a fitted model's steps, and is 0 in later years; an array
    [factors] holds for all years. Without a principle, the prices are then risk-neutral ones. Under the principle
    risk-neutral it replaces the shift that was given or solved, which the other arguments leave as it is.

    >>> import jax, jaxprice as jp
    >>> prices = jp.pricing_function(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03)
    >>> with jax.enable_x64():
    ...     print(round(float(jax.grad(lambda rate: prices(rate=rate)[0])(0.0)), 1))
    -147.3
    """
    job = job_of(
        contracts,
        mortality=mortality,
        discount=discount,
        quotes=quotes,
        simulation=simulation,
        valuation_date=valuation_date,
    )
    principles = job.principles(principle)
    if len(principles) != 1:
        raise JaxpriceError("a pricing function has one principle; make one function for each")
    (planned,) = plan_run(job, principles).usable
    pricer = planned.pricer
    plan, base, sample = pricer.traceable(planned)
    problem = plan.problem
    sizes = np.array([contract.size for contract in job.contracts])

    @jax.jit
    def compute(lam: ArrayLike | None, quotes: ArrayLike | None, moves: dict[str, ArrayLike]) -> jax.Array:
        shift = _moved(base, moves)
        asked = problem
        if lam is not None:
            asked = replace(problem, quotes=None, lam=jnp.zeros_like(problem.lam) + lam)
        elif quotes is not None:
            asked = replace(problem, targets=problem.targets / job.market.price * jnp.asarray(quotes, float))
        if moves:
            answer = pricer.traced(replace(plan, problem=asked), Inputs(shift))
        else:
            answer = calibration.answer_from_sums(asked, sample.kernel_job, sample.pooled, shift)
        return jnp.where(answer.found.all(), answer.prices * sizes, jnp.nan)

    def prices(
        *,
        lam: ArrayLike | None = None,
        quotes: ArrayLike | None = None,
        rate: ArrayLike | None = None,
        drift: ArrayLike | None = None,
        volatility: ArrayLike | None = None,
        mortality: ArrayLike | None = None,
        drift_shift: ArrayLike | None = None,
    ) -> jax.Array:
        if not jax.enable_x64.value:
            raise JaxpriceError("float32 would lose the price's digits; call this inside `with jax.enable_x64():`")
        shifts = {"rate": rate, "drift": drift, "volatility": volatility, "mortality": mortality}
        arguments = {**shifts, "drift_shift": drift_shift, "lam": lam, "quotes": quotes}
        pricer.check_arguments([name for name, value in arguments.items() if value is not None])
        moves = {name: value for name, value in shifts.items() if value is not None}
        if drift_shift is not None:
            moves["drift_shift"] = pricer.drift_steps(drift_shift)
        if quotes is not None and (lam is not None or problem.quotes is None):
            raise JaxpriceError("`quotes` replaces the prices of the function's quotes, so it needs some, and no `lam`")
        result = compute(lam, quotes, moves)
        if not isinstance(result, jax.core.Tracer) and not np.isfinite(result).all():
            cause = f"{' or '.join(moves) or 'lam'} is out of range"
            if problem.quotes is not None:
                cause = f"no λ meets the quotes, or {cause}"
            raise JaxpriceError(f"{cause}; check that")
        return result

    return prices
