"""The lives behind a deal: their risk-adjusted tables, and what a policy pays on each simulated lifetime."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from jaxprice.contracts.base import Contract, OnALife
from jaxprice.discount.base import Discount
from jaxprice.engines.individual import lifetimes_of, present_values
from jaxprice.engines.job import Job
from jaxprice.engines.lifetimes import LifetimeEngine
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.mortality.projected import Projected
from jaxprice.principles.principle import Principle, Principles
from jaxprice.tools import runtime
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.spec import Seed, Spec, Whole
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.draws import uniforms

from .pricing import Clock, evaluate, job_of

if TYPE_CHECKING:
    import pandas as pd


class _Sample(Spec):
    lives: Annotated[Whole, Field(ge=1, le=30_000_000)]
    seed: Seed


@runtime.in_float64
def simulate_lives(
    contract: Contract, *, mortality: Lifetime, discount: float | Discount, lives: int = 1_000_000, seed: int = 0
) -> "pd.DataFrame":
    """A row for each simulated life: its `lifetime`, any `second_lifetime`, and the contract's `present_value`."""
    import pandas as pd

    sample = _Sample(lives=lives, seed=seed)
    if not isinstance(mortality, Lifetime):
        raise JaxpriceError("lives are simulated on a table or a law; for a fitted model, pass its table()")
    job = job_of([contract], mortality, discount, (), Simulation(seed=seed))
    engine = LifetimeEngine(mortality, job)
    if engine.kind_of(0) < 0:
        raise JaxpriceError(f"a {contract.kind} is on many lives; simulate a contract on one or two")
    key, streams = job.simulation.key("lifetimes"), np.arange(engine.kind_of(0))[:, None]
    drawn = lifetimes_of(engine, 0, runtime.hot(uniforms)(key, streams, np.arange(sample.lives)))  # type: ignore[arg-type]
    values = contract.size * present_values(engine, engine.policies(np.zeros(1, int), None), 0, drawn)
    return pd.DataFrame(dict(zip(("lifetime", "second_lifetime"), drawn, strict=False)) | {"present_value": values})


def adjusted_tables(job: Job, principle: Principles) -> "pd.DataFrame":
    import pandas as pd

    lives = {name: one for name, one in zip(job.names, job.contracts, strict=True) if isinstance(one, OnALife)}
    mortality, notes = job.mortality, list(job.mortality.notes)
    if not lives or not isinstance(mortality, Lifetime | Projected):
        raise JaxpriceError("a life table needs a contract on a life, and a table, a law or a fitted model")
    chosen: dict[tuple[str, str], Principle | None]
    if isinstance(mortality, Projected):
        mortality, chosen = mortality.table(), {(name, "central"): None for name in lives}
    else:
        given = {one.name: one for one in job.principles(principle)}
        record = evaluate(job, principle, Clock())
        rows, notes = record["prices"], record["warnings"]
        if failed := next((row for row in rows if "error" in row), None):
            raise JaxpriceError(failed["error"])
        chosen = {
            (r["contract"], r["principle"]): given[r["principle"]].model_copy(update={"lam": r["lambda"]}) for r in rows
        }
    frames = {
        key: mortality.to_frame(lives[key[0]].age, sex=lives[key[0]].sex, principle=one)  # type: ignore[arg-type]
        for key, one in chosen.items()
        if key[0] in lives
    }
    frame = pd.concat(frames, names=["contract", "principle"]).reset_index([0, 1]).reset_index(drop=True)
    frame.attrs["warnings"] = notes
    return frame
