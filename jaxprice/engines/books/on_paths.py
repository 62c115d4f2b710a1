"""A book as flows that do not grow in number with its members: exact central payments, trend and individual risk."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import about
from jaxprice.contracts.members import Members
from jaxprice.contracts.portfolio import Book
from jaxprice.discount.base import Discount
from jaxprice.engines.core.job import Job
from jaxprice.mortality.paths.source import PathSource
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Lifespans
from jaxprice_kernels.lifetimes.books import SCORES, dates_by_side, mixes_of
from jaxprice_kernels.numerics.tree import Shift
from jaxprice_kernels.paths.books import Noise, book_exposure, member_departures
from jaxprice_kernels.paths.legs import Derived

from .individual_risk import IndividualRisk
from .member_values import BookValues, MemberValuation, Span
from .nodes import Nodes, Part
from .notes import notes_on_old_ages

_LEAST_OF_A_NODE, _LEAST_OF_A_PAIR = 1e-14, 1e-7
"""Smaller exposures, per unit of size, get no leg. A pair's driver is a product of two small numbers."""


@dataclass(frozen=True, eq=False)
class NoiseFlow(DerivedFlow):
    """Individual risk: one draw of present value, spread over the payments that carry it."""

    quantiles: np.ndarray
    draw: Hashable  # a book and the swaps on it share theirs

    @property
    def legs(self) -> np.ndarray:
        return np.zeros(len(self.paid), int)

    @property
    def identity(self) -> Hashable:
        return self.draw

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        return Noise(self.quantiles)


class _Carried(NamedTuple):
    """A flow that carries one part of a driver."""

    part: Part
    is_paid: np.ndarray  # [sides, k]: where it has a payment
    flow: Flow


class _Exposed(NamedTuple):
    values: BookValues
    exposure: np.ndarray  # [drivers, sides, k]


class Scheme:
    """One set of members on a model's paths. `terms` are those of the swaps on them, which share the book's deaths."""

    def __init__(self, members: Members, source: PathSource, discount: Discount, terms: set[float]) -> None:
        table = source.table()
        self.members, self.source, self.discount = members, source, discount
        self.valuation = MemberValuation(members, table, discount)
        self.years = max(group.timetable.years for group in self.valuation.groups)
        self.nodes = Nodes(members, table, self.years)
        self.ends = sorted({math.inf, *terms}, reverse=True)
        self.exposed = {until: self._exposed(until) for until in self.ends}
        self.individual_risk = IndividualRisk(members, table, discount, self.exposed[math.inf].values.variance)
        self.mixes = mixes_of(self._covariance())

    def _exposed(self, until: float) -> _Exposed:
        hazards = self.nodes.hazards
        exposure = np.zeros((len(hazards), 2, self.years))
        by_group = []
        for group in self.valuation.groups:
            years, calls = group.timetable.years, []
            for members, (values, of_call) in self.valuation.each_call(
                book_exposure, (hazards[:, :years],), group, Span(until=until), self.nodes.grid.members
            ):
                exposure[..., :years] += of_call
                calls.append((members, values))
            by_group.append(calls)
        return _Exposed(self.valuation.gathered(by_group), exposure)

    def _covariance(self) -> np.ndarray:
        """The individual covariance of the payments before each of the `ends`: (Var X + Var Y − Var(X − Y)) / 2."""
        variances = [self.exposed[until].values.variance.sum() for until in self.ends]
        covariance = np.diag(variances)
        for shorter, longest in zip(*np.tril_indices(len(self.ends), -1), strict=True):
            between = self.valuation.values(Span(self.ends[shorter], self.ends[longest])).variance.sum()
            covariance[shorter, longest] = (variances[shorter] + variances[longest] - between) / 2
        return covariance

    def departures(self, drivers: np.ndarray, until: float) -> np.ndarray:
        """Each member's [cases, members], if the drivers are [drivers, cases, sides, k]."""
        departures = np.zeros((drivers.shape[1], len(self.valuation.columns.start)))
        for group in self.valuation.groups:
            arguments = self.nodes.hazards[:, : group.timetable.years], drivers[..., : group.timetable.years]
            for members, by_chunk in self.valuation.each_call(
                member_departures, arguments, group, Span(until=until), self.nodes.grid.members
            ):
                departures[:, members] = np.hstack(list(by_chunk))[:, : len(members)]
        return departures


class PathBook:
    """A scheme's payments before `until`. Its `flows` are its drivers', the certain ones, and its individual risk."""

    def __init__(self, scheme: Scheme, until: float, *, charges_individual_risk: bool) -> None:
        self.scheme, self._until = scheme, until
        self.values, exposure = scheme.exposed[until]
        dates, central = self.values.dates, self.values.by_bin[self.values.paying]
        by_side = dates_by_side(dates, central, scheme.years)
        factors = np.ones(by_side.shape)
        is_exposed = exposure.any(axis=0)
        factors[is_exposed] = scheme.discount.factors(by_side[is_exposed])

        self._carried: list[_Carried] = []
        of_nodes = np.zeros(by_side.shape)  # what those flows pay on the central projection
        for part in scheme.nodes.parts():
            least = _LEAST_OF_A_NODE if part.driver < len(scheme.nodes.lives) else _LEAST_OF_A_PAIR
            is_paid = (np.abs(exposure[part.driver]) > least) & (part.unit != 0)
            if is_paid.any():
                amount = is_paid * exposure[part.driver] * part.unit / factors
                of_nodes += amount * part.central
                seen = np.broadcast_to(part.seen, is_paid.shape)[is_paid]
                self._carried.append(
                    _Carried(part, is_paid, Flow.of(by_side[is_paid], amount[is_paid], *part.lives, seen=seen))
                )
        certain = Flow.of(
            np.append(dates, by_side[of_nodes != 0]),
            np.append(central / scheme.discount.factors(dates), -of_nodes[of_nodes != 0]),
        )

        self.individual_risk = self._individual_risk()
        self._noise = [flow for flow, _ in self.individual_risk]
        self.is_charged = charges_individual_risk
        charged = self._noise if charges_individual_risk else [flow.scaled(0) for flow in self._noise]
        self.flows = [*(carried.flow for carried in self._carried), certain, *charged]

    def _individual_risk(self) -> list[tuple[NoiseFlow, float]]:
        """A flow for each draw that it depends on, and its present value for each unit of that draw's leg.

        The first draw is the whole book's individual risk. A swap with a term adds normal ones, of the same size.
        """
        scheme, place = self.scheme, self.scheme.ends.index(self._until)
        paid, shares = scheme.individual_risk.by_month(self._until)
        book_sd = scheme.mixes[0, 0]
        individual_risk = []
        for draw, mix in enumerate(scheme.mixes[place, : place + 1]):
            weight = mix / book_sd if book_sd else 0.0
            flow = NoiseFlow(
                paid=paid,
                amount=weight * shares / scheme.discount.factors(paid),
                lives=(scheme.nodes.lives[0],),
                seen=np.zeros_like(paid),
                quantiles=book_sd * SCORES if draw else scheme.individual_risk.quantiles,
                draw=(scheme.individual_risk.quantiles.tobytes(), scheme.ends[draw]),
            )
            individual_risk.append((flow, weight))
        return individual_risk

    def value_of_individual_risk(self, chances: np.ndarray) -> float:
        """The present value of its individual risk, from the chances of all its payments."""
        noise = self.flows[-len(self._noise) :]
        values = np.concatenate([flow.amount * self.scheme.discount.factors(flow.paid) for flow in noise])
        return float(values @ chances[-len(values) :])

    def member_values(self, cases: list[np.ndarray]) -> np.ndarray:
        """Each member's value [cases, members] for each case, which is the chances of all the book's payments.

        The value of individual risk is shared out by the members' variances.
        """
        drivers = np.zeros((len(self.scheme.nodes.hazards), len(cases), 2, self.scheme.years))
        first = 0
        for part, is_paid, flow in self._carried:
            for case, chances in enumerate(cases):
                by_slot = np.zeros(is_paid.shape)
                by_slot[is_paid] = chances[first : first + len(flow.paid)]
                drivers[part.driver, case] += is_paid * part.unit * (by_slot - part.central)
            first += len(flow.paid)
        variance = self.values.variance
        individual_risk = np.outer(
            [self.value_of_individual_risk(chances) for chances in cases], variance / (variance.sum() or 1)
        )
        return self.values.value + self.scheme.departures(drivers, self._until) + individual_risk

    def individual_quantiles(self) -> np.ndarray:
        return self.scheme.individual_risk.quantiles

    def longevity_shock(self, shift: Shift) -> np.ndarray:
        scheme, valuation = self.scheme, self.scheme.valuation
        if shift.drift != 1:
            valuation = MemberValuation(
                scheme.members, scheme.source.with_drift(float(shift.drift)).table(), scheme.discount
            )
        return valuation.longevity_shock(Span(until=self._until), shift)

    def notes(self) -> list[str]:
        return notes_on_old_ages(self.scheme.members, self.scheme.source.table(), self.scheme.discount)


def books_on_paths(source: PathSource, job: Job) -> dict[int, PathBook]:
    """The job's books by item. Those on the same members share their work, and those that pay alike are one."""
    books = dict(job.of_kind(Book))
    schemes: dict[Members, Scheme] = {}
    alike: dict[tuple[Members, float, bool], PathBook] = {}
    for item, book in books.items():
        with about(job.label(item)):
            if book.members not in schemes:
                terms = {other.until for other in books.values() if other.members is book.members}
                schemes[book.members] = Scheme(book.members, source, job.discount, terms)
            if (key := (book.members, book.until, book.charges_individual_risk)) not in alike:
                alike[key] = PathBook(
                    schemes[book.members], book.until, charges_individual_risk=book.charges_individual_risk
                )
    return {item: alike[book.members, book.until, book.charges_individual_risk] for item, book in books.items()}
