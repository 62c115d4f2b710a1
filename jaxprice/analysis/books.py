"""What a book adds to a result: its risk, the parts of its loading, and a row for each member."""

from dataclasses import replace

import numpy as np

from jaxprice.contracts.portfolio import Book
from jaxprice.engines.core.calibration import Solution
from jaxprice.engines.core.protocols import ValuesBooks
from jaxprice.engines.paths.engine import PathEngine
from jaxprice.principles.principle import BEST_ESTIMATE, Principle
from jaxprice.runtime.compute import in_float64
from jaxprice.vocabulary.rows import BookLoading, MemberColumns, PriceRow
from jaxprice_kernels.measures.rules import Weighting
from jaxprice_kernels.numerics.statistics import means_by_rank

from .risk import book_risk, books_of
from .runs import Run

_RANKS = 4096


def _individual_loading(run: Run, solution: Solution, item: int, sampled: np.ndarray | None) -> float:
    """In money. `sampled` [2, replicates, paths] are the present values with luck and without it; None on a table."""
    engine, priced, book = run.comparison.engine, solution.contracts, run.comparison.job.contracts[item]
    assert priced is not None and isinstance(book, Book)
    if (
        sampled is None
        or not isinstance(engine, PathEngine)
        or priced.principle.neutral
        or not book.charges_individual_risk
    ):
        return 0.0
    on = solution.plan.pricer.acts_on(priced.principle)
    if on in ("drift", "capital"):
        return 0.0
    if on == "cashflow" or (on == "quote" and isinstance(priced.principle.rule, Weighting)):
        adjusted = solution.plan.pricer.adjusted(priced)[item]
        assert adjusted is not None
        return book.size * engine.path_plan.books[item].value_of_individual_risk(
            adjusted - run.real.payments[item].expected
        )
    principle = priced.principle.model_copy(update={"lam": priced.lambda_of(item)})
    total, trend = (principle.premium(means_by_rank(values - values.mean(), _RANKS) / book.size) for values in sampled)
    return book.size * (total - trend)


def add_book_fields(run: Run, prices: list[PriceRow], sampled: dict[int, np.ndarray]) -> None:
    """Fill in the books' rows of `prices`. On a fitted model, `sampled` has each one's present values."""
    engine, job = run.comparison.engine, run.comparison.job
    assert isinstance(engine, ValuesBooks)
    portfolios = books_of(job)
    for item, _ in job.of_kind(Book):
        if item >= len(job.contracts):
            break
        rows = {row["principle"]: row for row in prices if row["contract"] == job.names[item]}
        for solution in run.solutions:
            row = rows[solution.plan.principle.name]
            assert row["price"] is not None and row["best_estimate"] is not None
            whole = 0.0 if solution.plan.principle.neutral else row["price"] - row["best_estimate"]
            individual = _individual_loading(run, solution, item, sampled.get(item))
            row["loading"] = BookLoading(trend=whole - individual, individual=individual)
        if item in portfolios:
            risk = book_risk(portfolios[item], engine.individual_quantiles(item), sampled.get(item))
            for row in rows.values():
                row["risk"] = risk


@in_float64
def member_columns(run: Run) -> list[MemberColumns]:
    """For each portfolio and principle. They add up to the portfolio's row."""
    engine, job = run.comparison.engine, run.comparison.job
    assert isinstance(engine, ValuesBooks)
    blocks: list[MemberColumns] = []
    for item, book in books_of(job).items():
        members, size = book.members, book.size
        sexes = np.array([like.sex for like in members.lives.likes], object)[members.lives.like[0]]
        for solution in run.solutions:
            priced = solution.contracts
            assert priced is not None
            adjusted = solution.plan.pricer.adjusted(priced)[item] if isinstance(engine, PathEngine) else None
            has_margin = priced.principle.charges_capital
            of_members = replace(priced, principle=Principle(BEST_ESTIMATE)) if has_margin else priced
            expected = run.real.payments[item].expected
            values = engine.member_values(item, of_members, expected=expected, adjusted=adjusted)
            price = None if has_margin else values.price
            if price is None:  # the principle prices only the whole, so each bears the same share
                price = values.best * priced.prices[item] / (values.best.sum() or 1)
            blocks.append(
                MemberColumns(
                    contract=job.names[item],
                    principle=priced.principle.name,
                    line=members.lines,
                    id=members.ids,
                    age=members.people.age[0],
                    sex=sexes,
                    payment=members.payments,
                    price=size * price,
                    best_estimate=size * values.best,
                    central=size * values.central,
                    individual_sd=size * np.sqrt(values.variance),
                )
            )
    return blocks
