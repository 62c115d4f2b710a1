"""The engine of tables and laws. Nothing is simulated."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxprice.contracts.pools import PoolFlow
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.runtime import light
from jaxprice.vocabulary.flows import Flow, joined
from jaxprice.vocabulary.lives import Life
from jaxprice_kernels.lifetimes.books import Summed
from jaxprice_kernels.lifetimes.policies import Policies, moments
from jaxprice_kernels.measures.rules import BEST_ESTIMATE, Distortion, Rule
from jaxprice_kernels.numerics.tree import Shift
from jaxprice_kernels.securities.pools import pool_moments

from .base import Engine, Payments, RealWorld, Sample, combined, parts_of
from .job import Job
from .pools import Pools

MAX_PAIRS = 4_000_000
"""Pairs of times of death, where a principle acts on the present value of two lives."""


def lives_of(flows: list[Flow]) -> list[Life]:
    """The one or two lives that flows depend on. Twins are alike, and still two."""
    return list(max(flows, key=lambda flow: len(flow.lives)).lives)


def _places(flows: list[Flow], times: np.ndarray, width: int) -> np.ndarray:
    lives, places, twins = lives_of(flows), [], 0
    for flow in flows:
        status = 2 if len(flow.lives) == 2 else lives.index(flow.lives[0]) if flow.lives else 0
        if len(flow.lives) == 1 and len(lives) == 2 and lives[0] == lives[1]:
            status, twins = twins % 2, twins + 1
        places.append(status * width + np.searchsorted(times, flow.seen * bool(flow.lives)))
    return np.concatenate(places)


def _on_whole_years(flows: list[Flow]) -> list[Flow]:
    """The same payments, with survival linear between whole years."""
    return [
        Flow.of(flow.paid, flow.amount * share, *flow.lives, seen=np.floor(flow.seen) + side)
        for side in (0, 1)
        for flow in flows
        for share in [flow.seen % 1 if side else 1 - flow.seen % 1]
    ]


@dataclass(frozen=True, eq=False)
class TableBook(Flow):
    """A book on a table, where each kind of member is valued exactly. The amounts are 1, on each date of payment."""

    engine: "LifetimeEngine"
    payments: np.ndarray
    quantiles: np.ndarray


def _summed(book: TableBook, on: str | None, items: np.ndarray) -> Summed:
    members = book.engine.policies(np.arange(len(book.payments)), on)
    return Summed(
        members, book.payments, np.searchsorted(book.paid, members.discounting.times), book.paid, 0 * items, on
    )


def _chances(valuer: Any, rule: Rule, shift: Shift, lam: Any) -> Any:
    return valuer.chances(rule, shift, lam)


class LifetimeEngine(Engine):
    def __init__(self, mortality: Lifetime, job: Job) -> None:
        super().__init__(job)
        self.mortality = mortality
        self._pools = Pools(mortality, job)
        self._laid: dict[tuple[bytes, bool], tuple[Any, ...]] = {}

    def acts_on(self, principle: Principle) -> str:
        distorts = isinstance(principle.rule, Distortion)
        on = principle.on or ("lifetime" if distorts else "contract")
        if on == "quote":
            raise JaxpriceError('on = "quote" weights the paths of a fitted model; on a table or law, use "lifetime"')
        if on in ("lifetime", "yearly") and not distorts:
            raise JaxpriceError(f'{principle.name} is no distortion of survival; set on = "contract" or "cashflow"')
        if self.job.method(principle) == "exact":
            raise JaxpriceError('canonical meets several quotes only on the paths of a fitted model; set fit = "each"')
        return on

    def policies(self, items: np.ndarray, on: str | None) -> Policies:
        distinct, index = np.unique(items, return_inverse=True)
        key = distinct.tobytes(), on == "cashflow"
        if key not in self._laid:
            self._laid[key] = self._lay_out(distinct, on == "cashflow")
        lives, *rest = self._laid[key]
        if on == "contract" and lives.year.shape[1] == 2 and len(items) * lives.year.shape[2] ** 2 > MAX_PAIRS:
            raise JaxpriceError(
                'two lives have too many dates for on = "contract"; pay less often, or use a distortion'
            )
        return Policies(lives, rest[0], rest[1], rest[2], index, on)

    def _lay_out(self, items: np.ndarray, whole: bool) -> tuple[Any, ...]:
        flows = [_on_whole_years(self.job.flows[item]) if whole else self.job.flows[item] for item in items]
        times = [np.unique(np.append(joined(own, "seen"), 0)) for own in flows]
        lives = self.mortality.lives([(lives_of(own), grid) for own, grid in zip(flows, times, strict=True)])
        shape = len(items), 64 * -(-max(len(joined(own, "paid")) for own in flows) // 64)
        place, amount, paid = np.zeros(shape, int), np.zeros(shape), np.zeros(shape)
        for row, (own, grid) in enumerate(zip(flows, times, strict=True)):
            places = _places(own, grid, lives.year.shape[2])
            at = row, slice(len(places))
            place[at], amount[at], paid[at] = places, joined(own, "amount"), joined(own, "paid")
        return lives, place, amount, self.job.discounting(paid, items[:, None])

    def kind_of(self, item: int) -> int:
        """The number of lives; or, for a contract on many, a negative number of its own."""
        flows = self.job.flows[item]
        return -1 - item if isinstance(flows[0], PoolFlow | TableBook) else len(lives_of(flows))

    def valuer(self, principle: Principle, items: np.ndarray) -> Any:
        on = None if principle.neutral else self.acts_on(principle)

        def build(kind: int, items: np.ndarray) -> Any:
            if kind > 0:
                return self.policies(items, on)
            if on not in (None, "lifetime", "yearly"):
                raise JaxpriceError(
                    f"on a table, a {self.job.items[items[0]].kind} is priced by distorting survival; use a distortion "
                    'with on = "lifetime" or "yearly", or a fitted model'
                )
            book = self.job.flows[items[0]][0]
            return _summed(book, on, items) if isinstance(book, TableBook) else self._pools.valuer(principle, on, items)

        return combined(items, self.kind_of, build)

    def figures(self, valuer: Any, sample: Sample, shift: Shift, item: int) -> dict[str, Any]:
        return self._pools.figures(self._part(valuer, item)) if any(self.job.items[item].own_lambdas) else {}

    def slopes(self, valuer: Any, rule: Rule, shift: Shift, lam: np.ndarray, item: int) -> dict[str, list[Any]]:
        if not any(self.job.contracts[item].own_lambdas):
            return {}
        return self._pools.slopes(self._part(valuer, item), rule, shift, lam[[item % len(lam)]], item)

    def _part(self, valuer: Any, item: int) -> Any:
        return next(part for part, items in parts_of(valuer, len(self.job.contracts)) if item in items)

    def adjusted(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> list[Any]:
        found: list[Any] = [None] * len(self.job.contracts)
        for part, items in parts_of(valuer, len(found)):
            if part.on != "contract":
                chances = light(_chances)(part, rule, shift, lam if len(lam) == 1 else lam[items])
                for item, own in zip(items, chances, strict=True):
                    seen = joined(self.job.flows[item], "seen")
                    after = own[len(seen) : 2 * len(seen)] - own[: len(seen)] if part.on == "cashflow" else 0
                    found[item] = own[: len(seen)] + seen % 1 * after
        return found

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        job, contracts, neutral = self.job, len(self.job.contracts), Principle("best-estimate")
        best, sd = np.zeros((2, len(job.items)))
        for items in filter(
            len, np.split(np.arange(len(job.items)), [contracts, contracts + len(job.market.contracts)])
        ):
            for part, places in parts_of(self.valuer(neutral, items), len(items)):
                best[items[places]], sd[items[places]] = light(moments if isinstance(part, Policies) else pool_moments)(
                    part, shift
                )
        valuer = self.valuer(neutral, np.arange(contracts)) if contracts else None
        expected = self.adjusted(valuer, BEST_ESTIMATE, sample, shift, np.zeros(1)) if contracts else []
        return RealWorld(best, sd, best, [Payments(job.flows[item], own, own) for item, own in enumerate(expected)])
