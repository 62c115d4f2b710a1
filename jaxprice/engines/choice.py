from jaxprice.mortality.jump import JumpIndex
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.mortality.projected import Projected
from jaxprice.mortality.states import MultiState

from .jumps import JumpEngine
from .lifetimes import LifetimeEngine
from .paths import PathEngine
from .states import StatesEngine

ENGINES = {Projected: PathEngine, Lifetime: LifetimeEngine, MultiState: StatesEngine, JumpIndex: JumpEngine}


def engine_for(job):
    return next(engine for kind, engine in ENGINES.items() if isinstance(job.mortality, kind))(job.mortality, job)
