"""A book's flows, merged by life and by date, so that the cost of paths does not grow with the members."""

from collections.abc import Hashable, Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from jaxprice.contracts.members import NOBODY, Members
from jaxprice.discount.base import Discount
from jaxprice.engines.lifetimes.individual import individual_risk
from jaxprice.mortality.projected import Projected
from jaxprice.tools.errors import JaxpriceError
from jaxprice.vocabulary.flows import DerivedFlow, Flow
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.protocols import Lifespans
from jaxprice_kernels.paths import merging
from jaxprice_kernels.paths.books import Couples, Noise
from jaxprice_kernels.paths.legs import Derived

from .layout import CERTAIN

MAX_WEIGHTS = 30_000_000


@dataclass(frozen=True, eq=False)
class NoiseFlow(DerivedFlow):
    """Individual risk: one draw of present value, spread over the payments that carry it."""

    quantiles: np.ndarray

    @property
    def legs(self) -> np.ndarray:
        return np.zeros(len(self.paid), int)

    @property
    def identity(self) -> Hashable:
        return self.quantiles.tobytes(), self.paid.tobytes()

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        return Noise(self.quantiles)


@dataclass(frozen=True, eq=False)
class CouplesFlow(DerivedFlow):
    """What depends on two lives. A year's payments are moved to their mean date, with their present value kept."""

    weights: np.ndarray  # [payments, first lives, second lives]; `lives` has the first ones, then the second
    years: np.ndarray  # [3, payments]: the year of the dates seen, and the years that each life survives to

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        firsts, seconds = np.split(np.arange(len(self.lives)), [self.weights.shape[1]])
        first_legs = np.array([legs[life] for life in self.lives])
        horizons = np.array([mortality.horizon(life) for life in self.lives], int)
        year_seen, first_years, second_years = self.years[..., None]
        alive = year_seen < horizons

        def legs_at(years: np.ndarray) -> np.ndarray:
            return np.where(alive & (years > 0), first_legs + years - 1, CERTAIN)

        return Couples(
            weights=self.weights * alive[:, firsts, None] * alive[:, None, seconds],
            first=legs_at(first_years)[:, firsts],
            second=legs_at(second_years)[:, seconds],
        )


class _Schedule(NamedTuple):
    """One flow of 1 a year, and the members who are paid it."""

    flow: Flow
    members: np.ndarray
    people: np.ndarray | None  # on whose life it is paid for each of them; None if on both of a couple


def _schedules(members: Members, model: Projected, discount: Discount) -> Iterator[_Schedule]:
    """The flows of each set of terms, for as long as the youngest member can live, and in money of their own day."""
    youngest = max(members.people, key=lambda person: model.horizon(person.life))
    by_terms = np.split(np.argsort(members.term, kind="stable"), np.cumsum(np.bincount(members.term))[:-1])
    for terms, sharing in zip(members.terms, by_terms, strict=True):
        annuity = terms.model_copy(update=dict(youngest) | {"second": youngest if terms.second else None})
        # An annuity's flows are on the first life, the second life and both, in that order; or on both alone.
        for order, flow in enumerate(annuity.flows(model)):
            people = None
            if len(flow.lives) == 1:
                people = (members.first if order == 0 else members.second)[sharing]
            growth = np.exp(discount.discounting(flow.paid, terms.indexed).indexation)
            yield _Schedule(flow.scaled(growth), sharing, people)


def _merged(groups: list[merging.Group], lives: int) -> tuple[np.ndarray, np.ndarray]:
    dates = merging.dates_of(groups)
    if len(dates) * lives > MAX_WEIGHTS:
        raise JaxpriceError("the book has too many different dates and ages; round its terms, or split it")
    return dates, merging.merged(groups, dates, lives)


def _single_flows(members: Members, model: Projected, schedules: list[_Schedule]) -> list[Flow]:
    """One flow for each person. A complex number holds both of a payment's times, so that they sort together."""
    shares = members.shares
    groups = [
        merging.Group(dates=flow.paid + 1j * flow.seen, amounts=flow.amount, lives=people, shares=shares[sharing])
        for flow, sharing, people in schedules
        if people is not None
    ]
    if not groups:
        return []
    dates, amounts = _merged(groups, len(members.people))
    paid, seen = dates.real, dates.imag
    flows = []
    for person, amount in zip(members.people, amounts.T, strict=True):
        kept = (amount != 0) & (seen < model.horizon(person.life))
        if kept.any():
            flows.append(Flow.of(paid[kept], amount[kept], person.life, seen=seen[kept]))
    return flows


def _couple_flows(members: Members, discount: Discount, schedules: list[_Schedule]) -> list[Flow]:
    """One flow for all couples together."""
    partnered, shares = members.second != NOBODY, members.shares
    firsts, seconds = np.unique(members.first[partnered]), np.unique(members.second[partnered])
    groups, times = [], []
    for flow, sharing, people in schedules:
        if people is None:
            corners = merging.corners(flow.paid, flow.seen, flow.amount, discount.factors(flow.paid))
            couple = np.searchsorted(firsts, members.first[sharing]) * len(seconds)
            couple += np.searchsorted(seconds, members.second[sharing])
            groups.append(merging.Group(corners.codes, corners.values, lives=couple, shares=shares[sharing]))
            times.append(corners.paid)
    if not groups:
        return []
    codes, present_values = _merged(groups, len(firsts) * len(seconds))
    paid, years = merging.mean_dates(groups, times, codes), merging.corner_years(codes)
    flow = CouplesFlow(
        paid=paid,
        amount=np.ones(len(codes)),
        lives=tuple(members.people[person].life for person in (*firsts, *seconds)),
        seen=years[0] + 0.5,
        weights=(present_values / discount.factors(paid)[:, None]).reshape(len(codes), len(firsts), len(seconds)),
        years=years,
    )
    return [flow]


def _noise_flow(members: Members, model: Projected, discount: Discount) -> NoiseFlow:
    risk = individual_risk(members, model.table(), discount)
    paid, shares = risk.by_month()
    return NoiseFlow(
        paid=paid,
        amount=shares / discount.factors(paid),
        lives=(members.people[0].life,),
        seen=np.zeros_like(paid),
        quantiles=risk.quantiles,
    )


class PathBook:
    def __init__(self, members: Members, model: Projected, discount: Discount) -> None:
        members.check_covered(model)
        schedules = list(_schedules(members, model, discount))
        on_lives = _couple_flows(members, discount, schedules) + _single_flows(members, model, schedules)
        self.noise = _noise_flow(members, model, discount)
        self.flows = [*on_lives, self.noise]
