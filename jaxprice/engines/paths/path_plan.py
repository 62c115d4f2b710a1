"""A job laid out on a fitted model's paths: what both of its pricers start from."""

from dataclasses import replace
from functools import cached_property
from weakref import WeakKeyDictionary

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.contracts.members import Members
from jaxprice.contracts.payoff import Payoff
from jaxprice.contracts.portfolio import Book
from jaxprice.engines.books.on_paths import PathBook, Scheme
from jaxprice.engines.core.flows import item_flows
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.protocols import Priced
from jaxprice.mortality.models.model_paths import ModelPaths, Shiftable
from jaxprice.mortality.models.projected import Projected
from jaxprice.principles.principle import Principle
from jaxprice.runtime.compute import light
from jaxprice.runtime.shared_sizes import LONG_RUN
from jaxprice.vocabulary.simulation import SOBOL_DIMENSIONS
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.padding import next_round_size, padded
from jaxprice_kernels.paths import valuers
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.padding import Shapes

from .layout import lay_out

LEDGER_SIZES = (512, 4096)
"""Room for a few contracts that pay yearly, or monthly."""


def _books(model: Projected, job: Job) -> dict[int, PathBook]:
    """By item. Those on the same members share their work, and those with the same payments too are one."""
    books = dict(job.of_kind(Book))
    schemes: dict[Members, Scheme] = {}
    alike: dict[tuple[Members, float, bool], PathBook] = {}
    for item, book in books.items():
        with about(job.label(item)):
            if book.members not in schemes:
                terms = {other.until for other in books.values() if other.members is book.members}
                schemes[book.members] = Scheme(book.members, model, job.discount, terms)
            if (key := (book.members, book.until, book.charges_individual_risk)) not in alike:
                alike[key] = PathBook(
                    schemes[book.members], book.until, charges_individual_risk=book.charges_individual_risk
                )
    return {item: alike[book.members, book.until, book.charges_individual_risk] for item, book in books.items()}


class PathPlan:
    def __init__(self, model: Projected, job: Job) -> None:
        model.check_priceable()
        self.job, self._model = job, ModelPaths(model)
        self.books = _books(model, job)
        self.flows = item_flows(job, {item: book.flows for item, book in self.books.items()})
        layout = lay_out(self.flows, model)
        self._padding = self._model.padding_for(layout.lives) if job.simulation.paths <= LONG_RUN else None
        self.paths = self._model.paths(layout.lives, layout.pairs, layout.derived, self._padding)
        if self._padding and self.paths.dims > SOBOL_DIMENSIONS:  # padding must not be why a deal is refused
            self._padding = None
            self.paths = self._model.paths(layout.lives, layout.pairs, layout.derived, padding=None)
        self.layout = layout.with_room_for(self.paths.legs.count)
        self.ledger = self._padded_ledger()
        self.check_finite(np.asarray(self.paths.centre))

    @cached_property
    def shiftable(self) -> Shiftable:
        return self._model.shiftable(self.paths, self.layout.lives, self.layout.pairs, self._padding)

    @property
    def shapes(self) -> Shapes:
        """What the `paths` were built from."""
        shapes = self._model.shapes(self.layout.lives, self.layout.pairs)
        return self._padding.pad(shapes) if self._padding else shapes

    def check_finite(self, legs: np.ndarray) -> None:
        """Refuse, by its name, a user's payoff that is not finite. `legs` are values or sums of all the legs."""
        for item, _ in self.job.of_kind(Payoff):
            if not np.isfinite(legs[self.layout.legs_of([item])]).all():
                raise JaxpriceError(
                    f"{self.job.label(item)}: its function returns NaN or infinity on some paths; mend it, as with "
                    "jnp.maximum inside a root or a log"
                )

    def _padded_ledger(self) -> Ledger:
        """The entries that fill it up pay nothing, on the date of the last real one."""
        layout = self.layout
        size = next((size for size in LEDGER_SIZES if len(layout.item) <= size), next_round_size(len(layout.item)))
        item = padded(layout.item, size, "last")
        return Ledger(
            item=item,
            leg=padded(layout.leg, size),
            amount=padded(layout.amount, size),
            discounting=self.job.discounting(padded(layout.paid, size, "last"), item),
            shape=(len(self.job.items), layout.legs),
        )

    def first_alike(self, item: int) -> int:
        """The first item with the same present value: a swap on all of a book's payments has the book's."""
        return next((other for other, book in self.books.items() if book is self.books.get(item)), item)

    def room_for(self, legs: int) -> int:
        """The size that this many of the legs are padded to."""
        return min(self._padding.room_for(legs), self.layout.legs) if self._padding else legs

    @cached_property
    def draws(self) -> Draws:
        """A book's individual risk is one large draw at the end. It is given an early, even Sobol coordinate."""
        draws = replace(self.job.simulation.draws(self.paths.dims), shared=self.paths.model.shared)
        extra = self.paths.dims - self.paths.model.dims
        if draws.directions is None or not 0 < extra <= 3:
            return draws
        order = np.concatenate([[0], np.arange(extra + 1, draws.dims), np.arange(1, extra + 1)])
        return replace(draws, directions=draws.directions[order])


class PathPricer:
    """What the two pricers of a fitted model do alike."""

    moves: tuple[str, ...] = ("rate", "drift", "volatility", "mortality", "mortality_by_age")

    def __init__(self, path_plan: PathPlan) -> None:
        self.path_plan = path_plan
        self.job = path_plan.job
        self._details: WeakKeyDictionary[Priced, valuers.Detail] = WeakKeyDictionary()

    def acts_on(self, principle: Principle) -> str:
        has_quotes = len(self.job.market) > 0
        on = principle.on or ("quote" if has_quotes else "contract")
        if on == "quote" and not has_quotes:
            raise JaxpriceError('on = "quote" needs a quote; add one, or set on = "contract"')
        if on not in ("quote", "contract", "cashflow"):
            raise JaxpriceError(
                f'on = "{on}" distorts a table or a law, but a fitted model has paths; set `on` to quote, contract or '
                "cashflow, or price on the model's table()"
            )
        return on

    def detail(self, priced: Priced) -> valuers.Detail:
        """What lies behind these prices. It is worked out once."""
        if priced not in self._details:
            sample = priced.sample
            arguments = priced.valuer, priced.principle.rule, sample.inputs, sample.pooled, priced.shift, priced.lam
            self._details[priced] = light(valuers.detail)(*arguments)
        return self._details[priced]

    def adjusted(self, contracts: Priced) -> list[np.ndarray | None]:
        return [
            None if np.isnan(legs).all() else self.path_plan.layout.chances(item, legs)
            for item, legs in enumerate(np.asarray(self.detail(contracts).legs))
        ]

    def heaviest(self, priced: Priced) -> float:
        return float(self.detail(priced).heaviest.max())
