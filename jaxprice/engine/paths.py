"""The engine of fitted models: simulate paths once, and price everything from their histograms."""

from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxprice_kernels import tally, valuers
from jaxprice_kernels.ledger import Ledger
from jaxprice_kernels.principles import Rule
from jaxprice_kernels.tally import BINS, Book
from jaxprice_kernels.tree import Shift

from ..errors import JaxpriceError
from ..mortality.projected import Projected
from ..principles import Principle
from ..runtime import light
from .base import Engine, Job, Payments, Sample
from .layout import lay_out
from .sweep import sweep

MAX_TALLY = 20_000_000
"""Numbers in one simulation's histograms."""

Key = tuple[tuple[int, float], ...]
"""A mix of items' present values, as (item, share)."""


class PathEngine(Engine):
    def __init__(self, mortality: Projected, job: Job) -> None:
        super().__init__(job)
        self.layout = layout = lay_out(job.flows(), mortality)
        discounting = job.setting.discount.discounting(layout.paid)
        self.ledger = Ledger(layout.item, layout.leg, layout.amount, discounting, (len(job.items), layout.legs))
        self.paths = mortality.paths(layout.lives, layout.pairs, job.simulation)
        self._keys: dict[Key, int] = {}
        self._views: dict[tuple[int, int], int] = {}
        self._marginals: dict[int, int] = {}

    def acts_on(self, principle: Principle) -> str:
        on = principle.on or ("quote" if len(self.job.market) else "contract")
        if on == "quote" and not len(self.job.market):
            raise JaxpriceError('on = "quote" needs a quote; add one, or set on = "contract"')
        return on

    def valuer(self, principle: Principle, items: np.ndarray) -> Any:
        if principle.neutral:
            return valuers.OnPaths(self.ledger, self.paths.centre, items)
        if self.acts_on(principle) == "quote":
            return self._ranked(items, [((int(self.job.quoted[0]), 1.0),)] * len(items))
        return self._ranked(items, [((int(item), 1.0),) for item in items])

    def _ranked(self, items: np.ndarray, keys: list[Key]) -> valuers.Ranked:
        numbers = [self._keys.setdefault(key, len(self._keys)) for key in keys]
        views = [self._views.setdefault(view, len(self._views)) for view in zip(numbers, items.tolist(), strict=True)]
        key = np.array(numbers if len(set(numbers)) > 1 else numbers[:1])
        return valuers.Ranked(self.ledger, self.paths.centre, items, key, np.array(views))

    @cached_property
    def book(self) -> Book:
        keys = np.zeros((len(self._keys), len(self.job.items)))
        views = np.array(list(self._views), int).reshape(-1, 2)
        viewed, spans = [], []
        for key, number in self._keys.items():
            members = [item for item, _ in key]
            keys[number, members] = [share for _, share in key]
            viewed.append(views[views[:, 0] == number, 1])
            legs = self.layout.legs_of([*members, *viewed[-1]])
            spans.append((int(legs[0]), int(legs[-1]) + 1) if len(legs) else (0, 1))
        replicates = self.job.simulation.extent[0]
        kept = replicates * (len(views) + 2 * len(keys) + 2 * len(self._marginals))
        if BINS * (kept + sum(high - low for low, high in spans)) > MAX_TALLY or len(keys) > 128:
            raise JaxpriceError(
                "the deal ranks too many contracts separately (the limit is 128, or fewer if they are long); "
                'split it, or weight them all by one quote with on = "quote"'
            )
        order = np.argsort(np.argsort(views[:, 0], kind="stable"))
        draws = self.job.simulation.draws(self.paths.model.dims)
        marginals = np.array(list(self._marginals), int)
        return jax.device_put(Book(self.paths, draws, self.ledger, keys, tuple(viewed), order, marginals, tuple(spans)))

    def sample(self, shift: Shift) -> Sample:
        frame = light(tally.pilot)(self.book, shift)
        return Sample(*sweep(tally.tally, (self.book, shift, frame), self.job.simulation.extent), frame)

    def real_world(self, sample: Sample, shift: Shift) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return light(valuers.real_world)(self.book, sample.pooled, shift)

    def _detail(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> valuers.Detail:
        return light(valuers.detail)(valuer, rule, self.book, sample.pooled, shift, lam)

    def payments(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> list[Payments]:
        layout, centre = self.layout, np.asarray(self.paths.centre)
        found = []
        for item, adjusted in enumerate(self._detail(valuer, rule, sample, shift, lam).legs):
            own = layout.item == item
            bases = (centre, centre + sample.pooled.legs / sample.pooled.paths, adjusted)
            central, expected, priced = (layout.amount[own] * np.append(legs, 1)[layout.leg[own]] for legs in bases)
            found.append(Payments(layout.paid[own], central, expected, None if np.isnan(adjusted).all() else priced))
        return found

    def heaviest(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> float:
        return float(self._detail(valuer, rule, sample, shift, lam).heaviest.max())
