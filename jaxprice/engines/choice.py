"""Which engine values which mortality."""

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.paths.source import PathSource
from jaxprice.mortality.states import MultiState
from jaxprice.mortality.tables.lifetime import Lifetime

from .books.on_tables import TableEngine
from .core.engine import Engine
from .core.job import Job
from .exact.states import StatesEngine
from .jumps import JumpEngine
from .paths.engine import PathEngine

ENGINES: dict[type[Mortality], type[Engine]] = {
    PathSource: PathEngine,  # fitted models, and any other random death rates
    Lifetime: TableEngine,  # tables and laws
    MultiState: StatesEngine,
    JumpIndex: JumpEngine,
}


def engine_class(mortality: Mortality) -> type[Engine]:
    """The class of the engine that values this kind of mortality."""
    for kind, engine in ENGINES.items():
        if isinstance(mortality, kind):
            return engine
    raise JaxpriceError(f"no engine values a {type(mortality).__name__}; add one to ENGINES in engines/choice.py")


def engine_for(job: Job) -> Engine:
    """The engine of the job's mortality, with the job laid out."""
    return engine_class(job.mortality)(job.mortality, job)
