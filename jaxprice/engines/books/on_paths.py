"""A book as flows whose number does not grow with its members: exact central payments, trend risk, and luck."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxprice.contracts.members import Members
from jaxprice.discount.base import Discount
from jaxprice.mortality.models.projected import Projected
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Lifespans
from jaxprice_kernels.lifetimes.books import SCORES, dates_by_side, mixes_of
from jaxprice_kernels.paths.books import Noise, book_exposure, member_departures
from jaxprice_kernels.paths.legs import Derived

from .individual_risk import Luck
from .member_values import BookRolls, BookValues, Span
from .nodes import Nodes, Part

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
    kept: np.ndarray  # [sides, k]: where it has a payment
    flow: Flow


class _Exposed(NamedTuple):
    values: BookValues
    exposure: np.ndarray  # [drivers, sides, k]


class Scheme:
    """One set of members on a model's paths. `terms` are those of the swaps on them, which share the book's luck."""

    def __init__(self, members: Members, model: Projected, discount: Discount, terms: set[float]) -> None:
        table = model.table()
        self.discount = discount
        self.rolls = BookRolls(members, table, discount)
        self.years = max(group.roll.years for group in self.rolls.groups)
        self.nodes = Nodes(members, table, self.years)
        self.ends = sorted({math.inf, *terms}, reverse=True)
        self.exposed = {until: self._exposed(until) for until in self.ends}
        self.luck = Luck(members, table, discount, self.exposed[math.inf].values.variance)
        self.mixes = mixes_of(self._covariance())

    def _exposed(self, until: float) -> _Exposed:
        hazards = self.nodes.hazards
        exposure = np.zeros((len(hazards), 2, self.years))
        by_group = []
        for group in self.rolls.groups:
            years, calls = group.roll.years, []
            for members, (values, of_call) in self.rolls.each_call(
                book_exposure, (hazards[:, :years],), group, Span(until=until), self.nodes.grid.members
            ):
                exposure[..., :years] += of_call
                calls.append((members, values))
            by_group.append(calls)
        return _Exposed(self.rolls.gathered(by_group), exposure)

    def _covariance(self) -> np.ndarray:
        """Of the luck of the payments before each of the `ends`: 2 Cov(X, Y) = Var X + Var Y − Var(X − Y)."""
        variances = [self.exposed[until].values.variance.sum() for until in self.ends]
        covariance = np.diag(variances)
        for shorter, longest in zip(*np.tril_indices(len(self.ends), -1), strict=True):
            between = self.rolls.values(Span(self.ends[shorter], self.ends[longest])).variance.sum()
            covariance[shorter, longest] = (variances[shorter] + variances[longest] - between) / 2
        return covariance

    def departures(self, drivers: np.ndarray, until: float) -> np.ndarray:
        """Each member's [cases, members], if the drivers are [drivers, cases, sides, k]."""
        departures = np.zeros((drivers.shape[1], len(self.rolls.columns.start)))
        for group in self.rolls.groups:
            arguments = self.nodes.hazards[:, : group.roll.years], drivers[..., : group.roll.years]
            for members, by_chunk in self.rolls.each_call(
                member_departures, arguments, group, Span(until=until), self.nodes.grid.members
            ):
                departures[:, members] = np.hstack(list(by_chunk))[:, : len(members)]
        return departures


class PathBook:
    """The payments of a scheme before `until`. Its `flows` are those of its drivers, the certain ones, and its luck."""

    def __init__(self, scheme: Scheme, until: float, *, charges_luck: bool) -> None:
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
            kept = (np.abs(exposure[part.driver]) > least) & (part.unit != 0)
            if kept.any():
                amount = kept * exposure[part.driver] * part.unit / factors
                of_nodes += amount * part.central
                seen = np.broadcast_to(part.seen, kept.shape)[kept]
                self._carried.append(_Carried(part, kept, Flow.of(by_side[kept], amount[kept], *part.lives, seen=seen)))
        certain = Flow.of(
            np.append(dates, by_side[of_nodes != 0]),
            np.append(central / scheme.discount.factors(dates), -of_nodes[of_nodes != 0]),
        )

        self.luck = self._luck()
        self._noise = [flow for flow, _ in self.luck]
        self.is_charged = charges_luck
        charged = self._noise if charges_luck else [flow.scaled(0) for flow in self._noise]
        self.flows = [*(carried.flow for carried in self._carried), certain, *charged]

    def _luck(self) -> list[tuple[NoiseFlow, float]]:
        """A flow for each draw that it depends on, and its present value for each unit of that draw's leg.

        The first draw is the whole book's luck. A swap with a term adds normal ones, of the same size.
        """
        scheme, place = self.scheme, self.scheme.ends.index(self._until)
        paid, shares = scheme.luck.by_month(self._until)
        book_sd = scheme.mixes[0, 0]
        luck = []
        for draw, mix in enumerate(scheme.mixes[place, : place + 1]):
            weight = mix / book_sd if book_sd else 0.0
            flow = NoiseFlow(
                paid=paid,
                amount=weight * shares / scheme.discount.factors(paid),
                lives=(scheme.nodes.lives[0],),
                seen=np.zeros_like(paid),
                quantiles=book_sd * SCORES if draw else scheme.luck.quantiles,
                draw=(scheme.luck.quantiles.tobytes(), scheme.ends[draw]),
            )
            luck.append((flow, weight))
        return luck

    def value_of_luck(self, chances: np.ndarray) -> float:
        """The present value of its luck, from the chances of all its payments."""
        noise = self.flows[-len(self._noise) :]
        values = np.concatenate([flow.amount * self.scheme.discount.factors(flow.paid) for flow in noise])
        return float(values @ chances[-len(values) :])

    def member_values(self, cases: list[np.ndarray]) -> np.ndarray:
        """Each member's value [cases, members] for each case, which is the chances of all the book's payments.

        The value of luck is shared out by the members' variances.
        """
        drivers = np.zeros((len(self.scheme.nodes.hazards), len(cases), 2, self.scheme.years))
        first = 0
        for part, kept, flow in self._carried:
            for case, chances in enumerate(cases):
                by_slot = np.zeros(kept.shape)
                by_slot[kept] = chances[first : first + len(flow.paid)]
                drivers[part.driver, case] += kept * part.unit * (by_slot - part.central)
            first += len(flow.paid)
        variance = self.values.variance
        luck = np.outer([self.value_of_luck(chances) for chances in cases], variance / (variance.sum() or 1))
        return self.values.value + self.scheme.departures(drivers, self._until) + luck
