"""The engine of fitted models: simulate paths once, and price everything from their histograms."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import jax
import numpy as np

from jaxprice.mortality.projected import Projected
from jaxprice.principles.principle import Principle
from jaxprice.tools.errors import JaxpriceError
from jaxprice.tools.parallel import in_parallel
from jaxprice.tools.progress import tracked
from jaxprice.tools.runtime import hot, light
from jaxprice_kernels.measures.rules import Rule, Weighting
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.tree import Shift, no_shift
from jaxprice_kernels.paths import tally, tilting, valuers
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.legs import Paths
from jaxprice_kernels.paths.projection import Stepped
from jaxprice_kernels.paths.samples import sums_of_legs
from jaxprice_kernels.paths.tally import BINS, PathJob
from jaxprice_kernels.paths.variance import conditional_means

from .base import CONFLICT, Engine, Payments, Pricer, RealWorld, Sample, Simulating, combined
from .job import Job
from .layout import Layout, lay_out

MAX_TALLY = 20_000_000
"""Numbers in one simulation's histograms."""

Key = tuple[tuple[int, float], ...]
"""A mix of items' present values, as (item, share)."""


class OnFittedPaths(Simulating):
    """What the engines of a fitted model share."""

    def __init__(self, job: Job, layout: Layout, paths: Paths) -> None:
        super().__init__(job)
        self.layout, self.paths = layout, paths
        discounting = job.discounting(layout.paid, layout.item)
        self.ledger = Ledger(layout.item, layout.leg, layout.amount, discounting, (len(job.items), layout.legs))

    @cached_property
    def draws(self) -> Draws:
        """A book's individual risk is one large draw at the end. It is given an early, even Sobol coordinate."""
        draws, own = self.job.simulation.draws(self.paths.dims), self.paths.dims - self.paths.model.dims
        if draws.directions is None or not 0 < own <= 2:
            return draws
        order = np.r_[0, own + 1 : draws.dims, 1 : own + 1]
        return replace(draws, directions=draws.directions[order], first=draws.first[order])

    def acts_on(self, principle: Principle) -> str:
        on = principle.on or ("quote" if len(self.job.market) else "contract")
        if on == "quote" and not len(self.job.market):
            raise JaxpriceError('on = "quote" needs a quote; add one, or set on = "contract"')
        if on not in ("quote", "contract", "cashflow"):
            raise JaxpriceError(
                f'on = "{on}" distorts a table or a law, but a fitted model has paths; set `on` to quote, contract or '
                "cashflow, or price on the model's table()"
            )
        return on

    def _detail(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> valuers.Detail:
        return light(valuers.detail)(valuer, rule, self.book, sample.pooled, shift, lam)

    def adjusted(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> list[Any]:
        priced = self._detail(valuer, rule, sample, shift, lam).legs
        return [None if np.isnan(legs).all() else self.layout.chances(item, legs) for item, legs in enumerate(priced)]

    def heaviest(self, valuer: Any, rule: Rule, sample: Sample, shift: Shift, lam: np.ndarray) -> float:
        return float(self._detail(valuer, rule, sample, shift, lam).heaviest.max())


class PathEngine(OnFittedPaths, Engine):
    passes = tally.PASSES

    def __init__(self, mortality: Projected, job: Job) -> None:
        mortality.check_priceable()
        layout = lay_out(job.flows, mortality)
        super().__init__(job, layout, mortality.paths(layout.lives, layout.pairs, layout.derived))
        self.mortality = mortality
        self._keys: dict[Key, int] = {}
        self._views: dict[tuple[int, int], int] = {}
        self._marginals: dict[int, int] = {}

    def pricer(self, principle: Principle) -> Pricer:
        return Canonical(self.job, self.layout, self.paths) if self.job.method(principle) == "exact" else self

    def valuer(self, principle: Principle, items: np.ndarray) -> Any:
        if principle.neutral:
            return valuers.OnPaths(self.ledger, self.paths.centre, items)
        on, weighs, contracts = self.acts_on(principle), isinstance(principle.rule, Weighting), self.job.items

        def by_leg(item: int) -> bool:
            return on == "cashflow" or (not weighs and contracts[item].strip)

        def build(by_leg: bool, items: np.ndarray) -> Any:
            if by_leg:
                legs = self.layout.legs_of(items)
                legs = legs if len(legs) else np.zeros(1, int)
                places = [self._marginals.setdefault(leg, len(self._marginals)) for leg in legs.tolist()]
                return valuers.Strip(self.ledger, self.paths.centre, items, legs, np.array(places))
            own = on == "contract" or not weighs
            return self._ranked(
                items, [((item, 1.0),) if own else self._basket(principle, item) for item in items.tolist()]
            )

        return combined(items, by_leg, build)

    def _basket(self, principle: Principle, item: int) -> Key:
        """The quoted values that rank the paths for an item: all of them equally, or those that give it its λ."""
        job = self.job
        if job.method(principle) == "joint" or len(job.market) == 1:
            shares = np.full(len(job.market), 1 / len(job.market))
        elif item < len(job.contracts):
            shares = job.mix[item]
        else:
            return ((int(job.quoted[job.funding == item][0]) if item in job.funding else item, 1.0),)
        totals = np.bincount(job.quoted, shares)
        return tuple((int(one), float(totals[one])) for one in np.flatnonzero(totals))

    def _ranked(self, items: np.ndarray, keys: list[Key]) -> valuers.Ranked:
        signs = np.array([item.risk_sign for item in self.job.items], float)
        keys = [tuple((item, share * signs[item]) for item, share in key) for key in keys]
        numbers = [self._keys.setdefault(key, len(self._keys)) for key in keys]
        views = [self._views.setdefault(view, len(self._views)) for view in zip(numbers, items.tolist(), strict=True)]
        key = np.array(numbers if len(set(numbers)) > 1 else numbers[:1])
        return valuers.Ranked(self.ledger, self.paths.centre, items, key, np.array(views), signs[items])

    @cached_property
    def book(self) -> PathJob:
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
        draws, marginals = self.draws, np.array(list(self._marginals), int)
        return jax.device_put(
            PathJob(self.paths, draws, self.ledger, keys, tuple(viewed), order, marginals, tuple(spans))
        )

    def real_world(self, sample: Sample, shift: Shift) -> RealWorld:
        layout, centre = self.layout, self.paths.centre
        mean = centre + sample.pooled.legs / sample.pooled.paths
        payments = [
            Payments(self.job.flows[item], layout.chances(item, centre), layout.chances(item, mean))
            for item in range(len(self.job.contracts))
        ]
        best, sd, central = light(valuers.real_world)(self.book, sample.pooled, shift)
        return RealWorld(best, sd, central, payments)

    def values(self, weights: np.ndarray, paths: int) -> np.ndarray:
        """`weights` [columns, legs] times the legs of each replicate's first paths: [columns, replicates, paths]."""
        simulation, draws = self.job.simulation, self.draws
        extent = np.minimum(simulation.extent, [simulation.extent[0], -(-paths // simulation.extent[0])])
        tasks = [np.array([one, first, 0]) for one in range(extent[0]) for first in range(0, extent[1], draws.block)]
        made = in_parallel(sums_of_legs, (draws, self.paths, weights, extent), tasks)
        return np.hstack(list(tracked(made, len(tasks), "Sampling"))).reshape(len(weights), extent[0], -1)[
            ..., : extent[1]
        ]

    def weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Each item's present value in money, as weights on the legs and a certain part."""
        weights, certain = light(Ledger.weights)(self.ledger, no_shift())
        sizes = np.array([item.size for item in self.job.items])
        return weights * sizes[:, None], certain * sizes

    def split(self, sd: np.ndarray, shift: Shift) -> dict[str, np.ndarray] | None:
        """The law of total variance: between the models, between parameters within a model, and the rest."""
        model, refits, simulation = self.paths.model, self.mortality.refits, self.job.simulation
        if not isinstance(model, Stepped) or (refits is None and model.drift_error is None):
            return None
        sets, sobol = len(model.dynamics.drift), simulation.model_copy(update={"sampler": "sobol"})
        count = 32 * -(-int(np.clip(sets, 4096, 16_384)) // 32)
        place = (np.arange(count) + 0.5) / count
        inner = simulation.normals(self.paths.dims, 128 if model.regimes and model.drift_error else 16, "inner")
        drifts = sobol.normals(model.dynamics.drift.shape[1], count, "drifts").T.reshape(count // 32, 32, -1)
        means = np.asarray(hot(conditional_means)(self.paths, self.ledger, shift, inner, place.reshape(-1, 32), drifts))
        chosen = refits.model[(place * sets).astype(int)] if refits else np.zeros(count, int)
        within = sum(np.mean(chosen == one) * means[chosen == one].var(0) for one in np.unique(chosen))
        between = np.maximum(means.var(0) - within, 0)
        return {"process": np.maximum(sd**2 - within - between, 0), "parameter": within + 0 * sd, "model": between}


class Canonical(OnFittedPaths):
    """Meets several quotes at once, in passes of its own over the same paths."""

    passes = tilting.PASSES

    def valuer(self, principle: Principle, items: np.ndarray) -> tilting.Tilted:
        if self.acts_on(principle) != "quote" or self.job.market.yearly.any():
            raise JaxpriceError(
                'canonical meets several quotes only if they are single prices, with on = "quote"; or set fit = "each"'
            )
        return tilting.Tilted(self.ledger, self.paths.centre, items)

    @cached_property
    def book(self) -> tilting.TiltJob:
        return tilting.TiltJob(self.paths, self.draws, self.ledger, self.job.quoted)

    def sample(self, shift: Shift) -> Sample:
        job = self.job
        quotes = tilting.Tilted(self.ledger, self.paths.centre, job.quoted)
        anchor, full = np.zeros(len(job.market)), job.simulation.extent
        # A few paths bring the anchor near at little cost, unless they are too few to reach the quotes.
        for extent in (np.minimum(full, 2048), full):
            start = anchor
            for _ in range(15):
                sample = self._sweep(shift, anchor, extent)
                anchor, length = light(tilting.next_anchor)(quotes, self.book, sample.pooled, shift, job.market.targets)
                if not length > 1e-4:
                    break
            if not length <= 1e-4:
                anchor = start
        if not length <= 1e-4:
            raise JaxpriceError(CONFLICT)
        return sample

    def traced(self, shift: Shift) -> Any:
        raise JaxpriceError("canonical with several quotes cannot be traced; use price(), with sensitivities=True")
