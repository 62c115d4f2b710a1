"""A book's flows, merged by life and by date, so that the cost of paths does not grow with the members."""

from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from jaxprice.contracts.members import Members
from jaxprice.mortality.base import Mortality
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.mortality.projected import Projected
from jaxprice.tools.errors import JaxpriceError
from jaxprice.vocabulary.flows import DerivedFlow, Flow, joined
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.paths.books import Couples, Noise
from jaxprice_kernels.paths.legs import Derived

from .individual import engine_of, individual_risk
from .job import Job
from .lifetimes import TableBook

MAX_KINDS_ON_A_TABLE = 20_000
MAX_WEIGHTS = 30_000_000


@dataclass(frozen=True, eq=False)
class NoiseFlow(DerivedFlow):
    """Individual risk. It is paid at the one date that gives it its own sensitivity to the rate."""

    quantiles: np.ndarray

    @property
    def identity(self) -> Hashable:
        return self.quantiles.tobytes()

    def kernel(self, legs: Mapping[Life, int], mortality: Mortality) -> Derived:
        return Noise(self.quantiles)


@dataclass(frozen=True, eq=False)
class CouplesFlow(DerivedFlow):
    """What depends on two lives. A year's payments are moved to their mean date, with their present value kept."""

    weights: np.ndarray  # [payments, first lives, second lives]
    years: np.ndarray  # [3, payments]: the year of the dates seen, and the years that each life survives to

    def kernel(self, legs: Mapping[Life, int], mortality: Mortality) -> Derived:
        sides, weights = np.split(np.arange(len(self.lives)), [self.weights.shape[1]]), self.weights
        starts, ends = np.array([(legs[life], mortality.horizon(life)) for life in self.lives], int).T
        alive = self.years[0, :, None] < ends
        places = [np.where(alive & (year[:, None] > 0), starts + year[:, None] - 1, -1) for year in self.years[1:]]
        return Couples(
            weights * alive[:, sides[0], None] * alive[:, None, sides[1]],
            places[0][:, sides[0]],
            places[1][:, sides[1]],
        )


def _schedules(members: Members, job: Job) -> list[list[Flow]]:
    """The flows of each set of terms, for as long as the youngest member can live, and in money of their own day."""
    youngest = max(members.people, key=lambda person: job.mortality.horizon(person.life))
    found = []
    for terms in members.terms:
        flows = terms.model_copy(update=dict(youngest) | {"second": terms.second and youngest}).flows(job.mortality)
        found.append(
            [flow.scaled(np.exp(job.discount.discounting(flow.paid, terms.indexed).indexation)) for flow in flows]
        )
    return found


def _summed(
    parts: list[tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]], width: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each part is (keys, amounts, columns, shares). Returns the distinct keys, and amount × share [keys, width]."""
    keys = np.unique(np.concatenate([part[0] for part in parts]))
    if len(keys) * width > MAX_WEIGHTS:
        raise JaxpriceError("the book has too many different dates and ages; round its terms, or split it")
    total = np.zeros((len(keys), width))
    for own, amounts, columns, shares in parts:
        (rows, row), (used, column) = np.unique(own, return_inverse=True), np.unique(columns, return_inverse=True)
        total[np.ix_(np.searchsorted(keys, rows), used)] += np.outer(
            np.bincount(row, amounts), np.bincount(column, shares)
        )
    return keys, total


def _couples(members: Members, job: Job, joint: list[tuple[Flow, np.ndarray, np.ndarray]]) -> CouplesFlow:
    partnered = members.second >= 0
    firsts, seconds = (np.unique(side[partnered]) for side in (members.first, members.second))
    parts, moments = [], []
    for flow, who, shares in joint:
        year, part = np.divmod(flow.seen, 1)
        weights = np.array([(1 - part) ** 2, (1 - part) * part, part * (1 - part), part**2])
        keys = ((np.ceil(flow.paid) * 1000 + year) * 4 + np.arange(4)[:, None])[weights > 0].astype(int)
        values = (weights * flow.amount * job.discount.factors(flow.paid))[weights > 0]
        pair = np.searchsorted(firsts, members.first[who]) * len(seconds) + np.searchsorted(
            seconds, members.second[who]
        )
        parts.append((keys, values, pair, shares))
        size = np.abs(values) * shares.sum() + 1e-300
        moments.append((keys, size, size * (flow.paid + 0 * weights)[weights > 0]))
    keys, total = _summed(parts, len(firsts) * len(seconds))
    own, size, timed = map(np.concatenate, zip(*moments, strict=True))
    paid = (np.bincount(np.searchsorted(keys, own), timed) / np.bincount(np.searchsorted(keys, own), size)).round(10)
    year = keys // 4 % 1000
    weights = (total / job.discount.factors(paid)[:, None]).reshape(len(keys), len(firsts), len(seconds))
    lives = tuple(members.people[one].life for one in (*firsts, *seconds))
    return CouplesFlow(
        paid, np.ones(len(keys)), lives, year + 0.5, weights, np.array([year, year + keys % 4 // 2, year + keys % 2])
    )


def book_flows(members: Members, job: Job) -> list[Flow]:
    shares = members.payments / members.payments.sum()
    if isinstance(job.mortality, Lifetime):
        return [_on_table(members, job, job.mortality, shares)]
    assert isinstance(job.mortality, Projected)
    single, joint = [], []
    by_terms = np.split(np.argsort(members.term, kind="stable"), np.cumsum(np.bincount(members.term))[:-1])
    for flows, who in zip(_schedules(members, job), by_terms, strict=True):
        for flow, side in zip(flows, (members.first, members.second, None), strict=False):
            if side is None or len(flow.lives) == 2:
                joint.append((flow, who, shares[who]))
            else:
                single.append((flow.paid + 1j * flow.seen, flow.amount, side[who], shares[who]))
    found: list[Flow] = [_couples(members, job, joint)] if joint else []
    if single:
        dates, amounts = _summed(single, len(members.people))
        for person, own in zip(members.people, amounts.T, strict=True):
            if (kept := (own != 0) & (dates.imag < job.mortality.horizon(person.life))).any():
                found.append(Flow.of(dates.real[kept], own[kept], person.life, seen=dates.imag[kept]))
    quantiles, duration = individual_risk(members, job, job.mortality.table())
    paid = np.array([duration * (1 + job.discount.zero_rates(np.array([duration]))[0])])
    return [*found, NoiseFlow(paid, 1 / job.discount.factors(paid), (members.people[0].life,), 0 * paid, quantiles)]


def _on_table(members: Members, job: Job, table: Lifetime, shares: np.ndarray) -> TableBook:
    one, kind = members.kinds
    if len(one) > MAX_KINDS_ON_A_TABLE:
        raise JaxpriceError(
            f"on a table a book is limited to {MAX_KINDS_ON_A_TABLE:,} different annuities, and this has {len(one):,}; "
            "set round_ages = true, or use a fitted model"
        )
    engine = engine_of(members, one, job, table)
    dates = np.unique(np.concatenate([joined(flows, "paid") for flows in engine.job.flows]))
    return TableBook(
        dates,
        np.ones(len(dates)),
        (),
        0 * dates,
        engine,
        np.bincount(kind, shares),
        individual_risk(members, job, table)[0],
    )
