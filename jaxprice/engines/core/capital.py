"""A deal's [capital]."""

from typing import Annotated

from pydantic import Field

from jaxprice.checking.spec import Number, Share, Spec, Whole
from jaxprice.contracts.portfolio import DEFAULT_LEVEL, Level

MAX_SCENARIOS = 1_000_000


class Capital(Spec):
    """Adds `capital` to each price's row: over the run-off, over one year, and by Solvency II's standard formula.

    The risk margin is `cost` · Σ capital(t) · max(`taper`ᵗ, `floor`) · v(t + 1), over the years t from 0.

    Args:
        level (0.995): That of the values at risk.
        cost (0.06): The yearly cost of capital.
        taper (1), floor (0): How later years' capital is reduced in the risk margin.
        scenarios (100,000): The one-year view fits the model again in each of them; 0 leaves that view out.

    >>> import jaxprice as jp
    >>> result = jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.02, capital=jp.Capital())
    >>> round(result.prices.capital[0]["standard_formula"]["longevity"], 2)
    1.25
    """

    level: Level = DEFAULT_LEVEL
    cost: Annotated[Number, Field(ge=0, lt=1)] = 0.06
    taper: Share = 1
    floor: Share = 0
    scenarios: Annotated[Whole, Field(ge=0, le=MAX_SCENARIOS)] = 100_000
