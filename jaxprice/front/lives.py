"""The lives behind a deal: their risk-adjusted tables, and what a policy pays on each simulated lifetime."""

from typing import TYPE_CHECKING, Annotated

import numpy as np
from pydantic import Field

from jaxprice.analysis.runs import Clock
from jaxprice.analysis.valuation import evaluate
from jaxprice.analysis.warnings import notes_on_inputs
from jaxprice.checking.errors import JaxpriceError, heard
from jaxprice.checking.spec import Seed, Spec, Whole
from jaxprice.contracts.base import Contract, OnALife
from jaxprice.discount.base import Discount
from jaxprice.engines.core.job import Job
from jaxprice.engines.exact.engine import LifetimeEngine
from jaxprice.engines.exact.policies import lifetimes_of, lives_of, present_values
from jaxprice.mortality.models.projected import Projected
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.choice import Principles
from jaxprice.principles.principle import Principle
from jaxprice.runtime import compute
from jaxprice.vocabulary.dates import DateLike
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.draws import uniforms

from .jobs import job_of

if TYPE_CHECKING:
    import pandas as pd

SolvedPrinciples = dict[tuple[str, str], Principle | None]
"""By the names of a contract and a principle: that principle with the contract's λ, or None for no loading."""


class _Sample(Spec):
    lives: Annotated[Whole, Field(ge=1, le=30_000_000)]
    seed: Seed


@compute.in_float64
def simulate_lives(
    contract: Contract,
    *,
    mortality: Lifetime,
    discount: float | Discount,
    lives: int = 1_000_000,
    seed: int = 0,
    valuation_date: DateLike | None = None,
) -> "pd.DataFrame":
    """A row for each simulated life: its `lifetime`, any `second_lifetime`, and the contract's `present_value`.

    >>> import jaxprice as jp
    >>> lives = jp.simulate_lives(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03)
    >>> print(lives.present_value.mean().round(1))
    15.1
    """
    import pandas as pd

    sample = _Sample(lives=lives, seed=seed)
    if not isinstance(mortality, Lifetime):
        raise JaxpriceError("lives are simulated on a table or a law; for a fitted model, pass its table()")
    job = job_of(
        [contract],
        mortality=mortality,
        discount=discount,
        simulation=Simulation(seed=seed),
        valuation_date=valuation_date,
    )
    assert isinstance(job.mortality, Lifetime)
    engine = LifetimeEngine(job.mortality, job)
    if engine.is_on_many_lives(0):
        raise JaxpriceError(f"a {contract.kind} is on many lives; simulate a contract on one or two")
    (flows,) = engine.flows
    streams = np.arange(len(lives_of(flows)))[:, None]
    draws = compute.hot(uniforms)(job.simulation.key("lifetimes"), streams, np.arange(sample.lives))
    lifetimes = lifetimes_of(job.mortality, flows, np.asarray(draws))
    columns = dict(zip(("lifetime", "second_lifetime"), lifetimes, strict=False))
    columns["present_value"] = contract.size * present_values(engine.policies(np.array([0])), flows, lifetimes)
    return pd.DataFrame(columns)


def _solved_principles(job: Job, principle: Principles) -> tuple[SolvedPrinciples, list[str]]:
    by_name = {chosen.name: chosen for chosen in job.principles(principle)}
    record = evaluate(job, principle, Clock()).record
    solved: SolvedPrinciples = {}
    for row in record["prices"]:
        if "error" in row:
            raise JaxpriceError(row["error"])
        solved[row["contract"], row["principle"]] = by_name[row["principle"]].model_copy(update={"lam": row["lambda"]})
    return solved, record["warnings"]


def adjusted_tables(job: Job, principle: Principles) -> "pd.DataFrame":
    """Each contract's life table under each principle; or, on a fitted model, its central table."""
    import pandas as pd

    pairs = zip(job.names, job.contracts, strict=True)
    on_lives = {name: contract for name, contract in pairs if isinstance(contract, OnALife)}
    table = job.mortality
    if not on_lives or not isinstance(table, Lifetime | Projected):
        raise JaxpriceError(
            "a life table needs a contract on a life, and a table, a law or a fitted model; a portfolio has many "
            "lives, so add an annuity for each one that you want"
        )
    principles: SolvedPrinciples
    if isinstance(table, Projected):
        principles, notes = {(name, "central"): None for name in on_lives}, heard(notes_on_inputs(job))
        table = table.table()
    else:
        principles, notes = _solved_principles(job, principle)
    frames = {
        (name, principle_name): table.frame_of(on_lives[name].life, solved)
        for (name, principle_name), solved in principles.items()
        if name in on_lives
    }
    frame = pd.concat(frames, names=["contract", "principle"]).reset_index([0, 1]).reset_index(drop=True)
    frame.attrs["warnings"] = notes
    return frame
