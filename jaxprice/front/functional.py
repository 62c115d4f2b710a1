"""Pricing as a pure function, for JAX's transformations."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxprice.contracts.base import Contract
from jaxprice.contracts.quotes import Quotes
from jaxprice.discount.base import Discount
from jaxprice.engines import plans
from jaxprice.engines.choice import engine_for
from jaxprice.mortality.base import Mortality
from jaxprice.principles.principle import Principle
from jaxprice.tools import runtime
from jaxprice.tools.errors import JaxpriceError
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.measures import calibration
from jaxprice_kernels.numerics.tree import SHIFT_AGES, Shift, no_shift

from .pricing import job_of


@runtime.in_float64
def pricing_function(
    contracts: Contract | Sequence[Contract],
    *,
    mortality: Mortality,
    discount: float | Discount,
    principle: Principle | str | None = None,
    quotes: Quotes = (),
    simulation: Simulation | None = None,
) -> Callable[..., jax.Array]:
    """The contracts' prices as a function that `jax.grad`, `jit` and `vmap` accept, under `jax.enable_x64()`.

    All its arguments are optional keywords. `lam` sets λ; otherwise λ is solved from the quotes, whose prices
    `quotes` replaces. `rate` is added to the zero rates. `drift`, `volatility` and `mortality` are multipliers,
    the last a number or one for each age from 0 to 150. Under a transformation nothing can be raised, so a
    quote that cannot be met gives NaN.
    """
    job = job_of(contracts, mortality, discount, quotes, simulation)
    chosen = job.principles(principle)
    if len(chosen) != 1:
        raise JaxpriceError("a pricing function has one principle; make one function for each")
    plan = plans.plan(engine_for(job), chosen[0])
    pricer, sizes = plan.pricer, np.array([contract.size for contract in job.contracts])
    base = replace(no_shift(), rate=np.array(float(chosen[0].spread)))
    book, pooled, problem = pricer.book, pricer.sample(base).pooled, plan.problem
    if problem.method == "joint":
        problem = replace(problem, lam=calibration.least_squares(problem, book, pooled, base))

    @jax.jit
    def compute(lam: Any, quotes: Any, moves: dict[str, Any]) -> jax.Array:
        moved = {name: jnp.asarray(moves.get(name, float(name != "rate")), float) for name in vars(base)}
        shift = Shift(
            **moved | {"rate": moved["rate"] + base.rate, "mortality": moved["mortality"] * jnp.ones(SHIFT_AGES)}
        )
        now = problem
        if lam is not None:
            now = replace(now, quotes=None, lam=jnp.zeros_like(now.lam) + lam)
        elif quotes is not None:
            now = replace(now, targets=now.targets / job.market.price * jnp.asarray(quotes, float))
        state = calibration.state_of(book, pricer.traced(shift) if moves else pooled, shift)
        answer = calibration.answer(now, state, shift)
        return jnp.where(answer.found.all(), answer.prices * sizes, jnp.nan)

    def prices(
        *,
        lam: Any = None,
        quotes: Any = None,
        rate: Any = None,
        drift: Any = None,
        volatility: Any = None,
        mortality: Any = None,
    ) -> jax.Array:
        if not jax.enable_x64.value:
            raise JaxpriceError("float32 would lose the price's digits; call this inside `with jax.enable_x64():`")
        given = {"rate": rate, "drift": drift, "volatility": volatility, "mortality": mortality}
        moves = {name: value for name, value in given.items() if value is not None}
        if strays := [name for name in moves if name not in pricer.moves]:
            raise JaxpriceError(f"this mortality has no {strays[0]} to move; leave it out")
        if quotes is not None and (lam is not None or problem.quotes is None):
            raise JaxpriceError("`quotes` replaces the prices of the function's quotes, so it needs some, and no `lam`")
        result = compute(lam, quotes, moves)
        if not isinstance(result, jax.core.Tracer) and not np.isfinite(result).all():
            raise JaxpriceError("no λ meets the quotes, or an argument is out of range; check them")
        return result

    return prices
