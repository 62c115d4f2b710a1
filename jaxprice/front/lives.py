"""The lives behind a deal: their risk-adjusted tables, and what a policy pays on each simulated lifetime."""

from typing import TYPE_CHECKING, Annotated, cast

from pydantic import Field

from jaxprice.analysis.runs import Clock
from jaxprice.analysis.valuation import evaluate
from jaxprice.analysis.warnings import notes_on_inputs
from jaxprice.checking.errors import JaxpriceError, unless_quieted
from jaxprice.checking.spec import Seed, Spec, Whole
from jaxprice.contracts.base import Contract, OnALife
from jaxprice.discount.base import Discount
from jaxprice.engines.books.on_tables import TableEngine
from jaxprice.engines.core.job import Job
from jaxprice.mortality.paths.source import PathSource
from jaxprice.mortality.tables.lifetime import Lifetime
from jaxprice.principles.choice import Principles
from jaxprice.principles.principle import Principle
from jaxprice.runtime import compute
from jaxprice.vocabulary.dates import DateLike
from jaxprice.vocabulary.simulation import Simulation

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
    """Simulate the lifetimes behind one contract on one life or two, and what it pays on each.

    Args:
        contract, discount, valuation_date: As for `price`.
        mortality: A table or a law; for a fitted model, pass its `table()`.
        lives (1,000,000): How many to simulate, up to 30,000,000.
        seed (0): The same seed gives the same lives.

    Returns:
        A row for each simulated life: its `lifetime` in years, any `second_lifetime`, and the `present_value`.

    >>> import jaxprice as jp
    >>> lives = jp.simulate_lives(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03)
    >>> print(lives.present_value.mean().round(1))
    15.1
    """
    import pandas as pd

    sample = _Sample(lives=lives, seed=seed)
    if not isinstance(mortality, Lifetime):
        raise JaxpriceError("lives are simulated on a table or a law; for a fitted model, pass its table()")
    simulation = Simulation(seed=seed)
    job = job_of(
        [contract], mortality=mortality, discount=discount, simulation=simulation, valuation_date=valuation_date
    )
    return pd.DataFrame(TableEngine(cast(Lifetime, job.mortality), job).simulated_lives(sample.lives))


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
    if not on_lives or not job.mortality.has_death_rates:
        raise JaxpriceError(
            "a life table needs a contract on a life, and a table, a law or a fitted model; a portfolio has many "
            "lives, so add an annuity for each one that you want"
        )
    principles: SolvedPrinciples
    if job.mortality.has_paths:
        principles, notes = {(name, "central"): None for name in on_lives}, unless_quieted(notes_on_inputs(job))
        table: Lifetime = cast(PathSource, job.mortality).table()
    else:
        principles, notes = _solved_principles(job, principle)
        table = cast(Lifetime, job.mortality)
    frames = {
        (name, principle_name): table.frame_of(on_lives[name].life, solved)
        for (name, principle_name), solved in principles.items()
        if name in on_lives
    }
    frame = pd.concat(frames, names=["contract", "principle"]).reset_index([0, 1]).reset_index(drop=True)
    frame.attrs["warnings"] = notes
    return frame
