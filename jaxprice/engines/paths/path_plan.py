"""A job laid out on a source of paths, which all its pricers start from."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.contracts.payoff import Payoff
from jaxprice.engines.books.on_paths import books_on_paths
from jaxprice.engines.core.flows import item_flows
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.simulator import Sample
from jaxprice.mortality.paths.entries import PathParts, path_parts
from jaxprice.mortality.paths.source import PathSource, Shiftable
from jaxprice.runtime.shared_sizes import LONG_RUN
from jaxprice.vocabulary.simulation import SOBOL_DIMENSIONS
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.padding import next_round_size, padded
from jaxprice_kernels.numerics.tree import PyTree
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.legs import Paths

from .layout import LegLayout, lay_out

LEDGER_SIZES = (512, 4096)
"""Room for a few contracts that pay yearly, or monthly."""


class PathPlan:
    """The job's `flows` as a `layout` of legs, the `paths` that make those legs, and the `ledger` that values them."""

    def __init__(self, mortality: PathSource, job: Job) -> None:
        mortality.check_priceable()
        self.job, self._mortality, self.source = job, mortality, mortality.priced()
        self.books = books_on_paths(self.source, job)
        self.flows = item_flows(job, {item: book.flows for item, book in self.books.items()})
        layout = lay_out(self.flows, self.source)
        self._padding = self.source.padding_for(layout.lives) if job.simulation.paths <= LONG_RUN else None
        self.parts, self.paths = self._built(self.source, layout)
        if self._padding and self.paths.dims > SOBOL_DIMENSIONS:  # padding must not be why a deal is refused
            self._padding = None
            self.parts, self.paths = self._built(self.source, layout)
        self.layout = layout.with_room_for(self.paths.legs.count)
        self.ledger = self._padded_ledger()
        self.check_finite(np.asarray(self.paths.centre))

    def _built(self, source: PathSource, layout: LegLayout) -> tuple[PathParts, Paths]:
        parts = path_parts(source, layout.lives, layout.pairs, self._padding)
        return parts, parts.build(layout.derived)

    @cached_property
    def shiftable(self) -> Shiftable:
        """The paths, ready for a risk-neutral shift of their drift."""
        return self.parts.shiftable(self.paths)

    def paths_for(self, parameters: PyTree, *, is_shifted: bool) -> Paths:
        """The paths on other `model_parameters` of the mortality, as a function that JAX can differentiate."""
        if self.books:
            raise JaxpriceError("a book's members are valued once, so its price cannot follow a model's parameters")
        parts, paths = self._built(self._mortality.with_parameters(parameters).priced(), self.layout)
        return parts.shiftable(paths).paths if is_shifted else paths

    def mean_legs(self, sample: Sample) -> np.ndarray:
        """The mean of each leg [legs] over a `sample`'s paths."""
        return np.asarray(self.paths.centre) + np.asarray(sample.pooled.legs) / np.asarray(sample.pooled.paths)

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
        """The normal draws. A book's individual risk is a large one at the end, and gets an even coordinate."""
        draws = replace(self.job.simulation.draws(self.paths.dims), shared=self.paths.rates.shared_draws())
        extra = self.paths.dims - self.paths.rates.dims
        if draws.directions is None or not 0 < extra <= 3:
            return draws
        order = np.concatenate([[0], np.arange(extra + 1, draws.dims), np.arange(1, extra + 1)])
        return replace(draws, directions=draws.directions[order])
