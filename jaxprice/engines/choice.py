"""Which engine values which mortality."""

from collections.abc import Callable
from typing import Any

from jaxprice.analysis.capital.margin import MarginPricer, MarginPricerOnPaths
from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.models.projected import Projected
from jaxprice.mortality.states import MultiState
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.principle import Principle

from .core.job import Job
from .core.protocols import Engine, Pricer
from .exact.engine import LifetimeEngine
from .exact.states import StatesEngine
from .jumps import JumpEngine
from .paths.canonical import CanonicalPricer
from .paths.engine import PathEngine
from .paths.risk_neutral import RiskNeutralPricer

ENGINES: dict[type[Mortality], Callable[[Any, Job], Engine]] = {
    Projected: PathEngine,  # fitted models
    Lifetime: LifetimeEngine,  # tables and laws
    MultiState: StatesEngine,
    JumpIndex: JumpEngine,
}


def engine_for(job: Job) -> Engine:
    for kind, engine in ENGINES.items():
        if isinstance(job.mortality, kind):
            return engine(job.mortality, job)
    raise JaxpriceError(f"no engine values a {type(job.mortality).__name__}; add one to ENGINES in engines/choice.py")


def pricer_for(engine: Engine, principle: Principle) -> Pricer:
    """The engine itself, unless the principle needs a simulation of its own."""
    if principle.charges_capital:
        return MarginPricerOnPaths(engine) if isinstance(engine, PathEngine) else MarginPricer(engine)
    if principle.moves_paths:
        if not isinstance(engine, PathEngine):
            raise JaxpriceError(f"{principle.name} shifts the drift of a fitted model; fit one, or choose another")
        return RiskNeutralPricer(engine.path_plan)
    if engine.job.method(principle) != "exact":
        return engine
    if isinstance(engine, PathEngine):
        return CanonicalPricer(engine.path_plan)
    engine.acts_on(principle)  # its own refusal, if it has one, is the better cure
    raise JaxpriceError('canonical meets several quotes only on the paths of a fitted model; set fit = "each"')
