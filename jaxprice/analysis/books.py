"""What a book adds to a result: its risk, the parts of its loading, and a row for each member."""

import numpy as np

from jaxprice.contracts.portfolio import Book
from jaxprice.runtime.compute import in_float64
from jaxprice.vocabulary.rows import BookLoading, MemberColumns, PriceRow

from .risk import book_risk, books_of
from .runs import Run


def add_book_fields(run: Run, prices: list[PriceRow], sampled: dict[int, np.ndarray]) -> None:
    """Fill in the books' rows of `prices`. On a fitted model, `sampled` has each one's present values."""
    engine, job = run.engine, run.job
    portfolios = books_of(job)
    for item, _ in job.of_kind(Book):
        if item >= len(job.contracts):
            break
        rows = {row["principle"]: row for row in prices if row["contract"] == job.names[item]}
        for solution in run.solutions:
            row = rows[solution.plan.principle.name]
            assert row["price"] is not None and row["best_estimate"] is not None
            whole = 0.0 if solution.plan.principle.neutral else row["price"] - row["best_estimate"]
            individual = 0.0
            if item in sampled:
                individual = solution.pricer.individual_loading(solution.priced, item, run.real, sampled[item])
            row["loading"] = BookLoading(trend=whole - individual, individual=individual)
        if item in portfolios:
            risk = book_risk(portfolios[item], engine.books[item].individual_quantiles(), sampled.get(item))
            for row in rows.values():
                row["risk"] = risk


@in_float64
def member_columns(run: Run) -> list[MemberColumns]:
    """The members' rows of each portfolio under each principle. They add up to the portfolio's row."""
    job = run.job
    blocks: list[MemberColumns] = []
    for item, book in books_of(job).items():
        members, size = book.members, book.size
        sexes = np.array([like.sex for like in members.lives.likes], object)[members.lives.like[0]]
        for solution in run.solutions:
            priced = solution.priced
            values = solution.pricer.member_values(priced, item, run.real)
            price = values.price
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
