"""Find the shift of the drift that meets the quotes: on few paths until it is near, and then on all."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from jaxprice.checking.errors import JaxpriceError, listed
from jaxprice.engines.core.job import Job
from jaxprice.engines.core.simulator import MonteCarlo, Sample
from jaxprice.mortality.paths.source import Shiftable
from jaxprice.runtime.compute import light
from jaxprice.runtime.parallel import in_parallel
from jaxprice.runtime.platforms import SMALLEST_BLOCK, with_block
from jaxprice_kernels.measures.entropy import Linear, hedge_ratios
from jaxprice_kernels.numerics.padding import next_round_size, padded
from jaxprice_kernels.numerics.tree import Shift
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.slopes import slopes_of

MAX_ITEMS = 256
FEW = np.array([4, SMALLEST_BLOCK])
"""The extent of the early steps."""

SHARE_FOR_SLOPES = 32
"""Each item's gradient costs more than a price, so the last Jacobians are on one in this many paths."""

LONGEST_STEP, FARTHEST = 3, 30
"""In standard deviations of the paths."""

_MOST_STEPS, _MOST_HALVINGS, _MOST_LEAPS = 60, 6, 12
_MORE_VOLATILE = 4
_NEAR, _SETTLED = 1e-3, 3e-5
"""A step that moves no item by more of its standard deviation than this is the last: on few paths, and on all."""


@dataclass(frozen=True, eq=False)
class Point:
    """Every item's mean value per unit of size and its slopes in the unknowns, from each replicate."""

    x: np.ndarray
    values: np.ndarray  # [replicates, items]
    slopes: np.ndarray  # [replicates, items, unknowns]
    sample: Sample | None = None  # if the values are from all the paths


class LastStep(NamedTuple):
    """The solution after a last, short step, which is taken on the slopes alone."""

    x: np.ndarray
    values: np.ndarray  # [items]
    miss: np.ndarray  # [quotes]


class _Stuck(Exception):
    def __init__(self, blame: np.ndarray) -> None:
        self.blame = blame  # [quotes]


class Search:
    """The search for the shortest shift of the drift that meets the `targets` [quotes], under a scenario's `shift`.

    The unknowns x are that shift in standard deviations: one for each factor, and if it `is_free` for each year too.
    """

    def __init__(
        self, job: Job, simulator: MonteCarlo, shiftable: Shiftable, shift: Shift, *, targets: np.ndarray, is_free: bool
    ) -> None:
        self._job, self._simulator, self._shiftable, self._shift = job, simulator, shiftable, shift
        self._targets, self._is_free = targets, is_free
        years, factors = len(shiftable.years), len(shiftable.root)
        self._unknowns = years * factors if is_free else factors
        self._must_meet = is_free or len(targets) <= factors
        # A constant shift acts in every year, so it goes further than its size. This is its reach in a price.
        self._reach = 1 if is_free else np.sqrt(years / 2)

        weights, certain = light(Ledger.weights)(simulator.kernel_job.ledger, shift)
        self._central = weights @ shiftable.paths.centre + certain
        # Items that pay alike are differentiated once. The quoted ones come first, as the early steps need no others.
        rows: dict[bytes, int] = {}
        quoted_first = np.roll(np.arange(len(job.items)), -len(job.contracts))
        self._row = np.zeros(len(job.items), int)
        self._row[quoted_first] = [rows.setdefault(weights[item].tobytes(), len(rows)) for item in quoted_first]
        if len(rows) > MAX_ITEMS:
            raise JaxpriceError(f"risk-neutral is limited to {MAX_ITEMS} different quotes and contracts; use fewer")
        distinct = np.asarray(weights)[np.unique(self._row, return_index=True)[1]]
        self._weights = padded(distinct, next_round_size(max(len(rows), 8)), axis=0)

    def steps(self, x: np.ndarray) -> np.ndarray:
        """The shift d [years, factors] of these unknowns."""
        root = self._shiftable.root
        return self._shiftable.as_steps(x.reshape(-1, len(root)) @ root.T, is_constant=not self._is_free)

    def _slopes(self, x: np.ndarray, extent: np.ndarray, *, of_all: bool, volatility: float = 1) -> Point:
        kernel_job, (replicates, each) = self._simulator.kernel_job, extent
        wanted = 1 + self._row[0 if of_all else len(self._job.contracts) :].max()
        draws = with_block(kernel_job.draws, min(kernel_job.draws.block, 8 * SMALLEST_BLOCK))
        shift = replace(self._shift, steps=self.steps(x), volatility=volatility * self._shift.volatility)
        arguments = draws, kernel_job.paths, self._weights, wanted, shift, extent
        tasks = [np.array([replicate, 0, each]) for replicate in range(replicates)]
        sums = list(in_parallel(slopes_of, arguments, tasks))
        values, by_step = (np.array(parts)[:, self._row] / each for parts in zip(*sums, strict=True))
        whitened = by_step[:, :, : len(self._shiftable.years)] @ self._shiftable.root
        slopes = whitened.reshape(*values.shape, -1) if self._is_free else whitened.sum(axis=2)
        return Point(x, self._central + values, slopes)

    @property
    def _extent_of_slopes(self) -> np.ndarray:
        replicates, each = self._simulator.extent
        return np.array([replicates, max(each // SHARE_FOR_SLOPES, min(each, SMALLEST_BLOCK))])

    def _on_all_paths(self, x: np.ndarray) -> Point:
        sample = self._simulator.sample(replace(self._shift, steps=self.steps(x)))
        values = self._central + np.asarray(sample.replicates.totals) / np.asarray(sample.replicates.paths)[:, None]
        return Point(x, values, self._slopes(x, self._extent_of_slopes, of_all=True).slopes, sample)

    def _linear(self, x: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> Linear:
        """The quotes' linear model at x, from the items' values and slopes. A yearly premium is a ratio."""
        job = self._job
        quoted, jacobian = job.quoted_values(values), slopes[job.quoted]
        if job.market.funding:
            of_ratio = (jacobian - quoted[:, None] * slopes[job.funding]) / values[job.funding, None]
            jacobian = np.where(job.market.yearly[:, None], of_ratio, jacobian)
        return Linear(x, quoted - self._targets, jacobian, self._must_meet)

    def _pooled(self, point: Point) -> Linear:
        return self._linear(point.x, point.values.mean(0), point.slopes.mean(0))

    def outcome(self, x: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> LastStep:
        linear = self._linear(x, values, slopes)
        solution = linear.solution
        return LastStep(solution, values + slopes @ (solution - x), linear.miss_at(solution))

    def _settle(self, point: Point, evaluate: Callable[[np.ndarray], Point], tolerance: float) -> Point:
        """Gauss-Newton steps x ← J⁺(Jx − miss), each of a few standard deviations at most, with backtracking."""
        for _ in range(_MOST_STEPS):
            here = self._pooled(point)
            solution = here.solution
            left = here.miss_at(solution)
            if self._must_meet and (np.abs(left) > 1e-7 * self._targets).any():
                raise _Stuck(np.abs(left) / self._targets)
            step, slopes = solution - point.x, point.slopes.mean(0)
            length = self._reach * np.linalg.norm(step)
            moves = self._reach * np.abs(slopes @ step)
            if length < 300 * tolerance and (moves <= tolerance * np.linalg.norm(slopes, axis=1)).all():
                return point
            step *= min(1, LONGEST_STEP / length)
            for _ in range(_MOST_HALVINGS):
                trial = evaluate(point.x + step)
                is_short = self._reach * np.linalg.norm(step) < 30 * _NEAR  # noise would decide between the merits
                if _is_finite(trial) and (is_short or here.merit(self._pooled(trial)) < here.merit(here)):
                    break
                step /= 2
            if not _is_finite(trial) or self._reach * np.linalg.norm(trial.x) > FARTHEST:
                break
            point = trial
        raise _Stuck(np.abs(here.multipliers * here.scale if self._must_meet else here.miss))

    def _within_reach(self, point: Point) -> Point:
        """A point at which every quote has a slope.

        An option far out of the money pays on no path, so its gradient is 0 and Newton's method has no direction. The
        gradient at a higher volatility gives one, which is followed a standard deviation at a time.
        """
        for _ in range(_MOST_LEAPS):
            here = self._pooled(point)
            is_flat = ~here.jacobian.any(axis=1)
            if not is_flat.any():
                break
            volatile = self._pooled(
                self._slopes(point.x / _MORE_VOLATILE, FEW, of_all=False, volatility=_MORE_VOLATILE)
            )
            direction = -np.sign(here.miss * is_flat) @ (volatile.jacobian / volatile.scale[:, None])
            if not direction.any():
                break
            point = self._slopes(point.x + direction / (self._reach * np.linalg.norm(direction)), FEW, of_all=False)
        return point

    def _refuse_repeats(self, start: Point) -> None:
        """Even least squares cannot choose between two prices of one contract."""
        if not _is_finite(start):
            raise JaxpriceError("a payoff is not finite on some of the shifted paths; mend its function")
        job = self._job
        alike = np.array([self._row[job.quoted], self._row[job.funding], self._central[job.quoted]])
        _, first, group = np.unique(alike, axis=1, return_index=True, return_inverse=True)
        twins = first[group.ravel()]
        if (differs := ~np.isclose(self._targets, self._targets[twins], rtol=1e-9, atol=0)).any():
            pair = [int(twins[differs.argmax()]), int(differs.argmax())]
            raise JaxpriceError(f"{self._named(pair)} conflict: one contract cannot have two prices; drop one")

    def _named(self, quotes: list[int]) -> str:
        market = self._job.market

        def name_of(quote: int) -> object:
            kind, age = market.contracts[market.index[quote]].kind, market.labels["age"][quote]
            return market.labels["name"][quote] or (kind if age is None else f"{kind} at {age:g}")

        words = listed([f"{quote + 1} ({name_of(quote)})" for quote in quotes], 6)
        return f"quotes {words}" if len(quotes) > 1 else f"quote {words}"

    def _refusal(self, blame: np.ndarray) -> JaxpriceError:
        quotes = np.flatnonzero(blame >= 0.2 * blame.max()).tolist()
        within = f"no shift of the drift within {FARTHEST} standard deviations"
        if len(quotes) > 1:
            cure = "check them, or drop one" + ("" if self._is_free else ', or set shape = "free"')
            return JaxpriceError(f"{self._named(quotes)} conflict: {within} meets them all; {cure}")
        return JaxpriceError(
            f"{self._named(quotes)} conflicts with the model: {within} meets it; check its price and the discount, "
            "and that its payoff moves with survival, without a jump"
        )

    @cached_property
    def settled(self) -> Point:
        """The point, on all the paths, that is a short step from the solution. Refuses quotes that cannot be met."""
        start = np.zeros(self._unknowns)
        try:
            for extent in (FEW, self._extent_of_slopes):

                def on_few(x: np.ndarray, extent: np.ndarray = extent) -> Point:
                    return self._slopes(x, extent, of_all=False)

                first = on_few(start)
                self._refuse_repeats(first)
                try:
                    near = self._settle(self._within_reach(first), on_few, _NEAR)
                    break
                except _Stuck:  # few paths may never reach a remote option
                    if extent is not FEW:
                        raise
            return self._settle(self._on_all_paths(near.x), self._on_all_paths, _SETTLED)
        except _Stuck as stuck:
            raise self._refusal(self._blame(first, stuck.blame)) from None

    def _blame(self, start: Point, blame: np.ndarray) -> np.ndarray:
        """A quote that is out of reach by itself strains all the others, but is alone at fault."""
        here = self._pooled(start)
        slope = np.linalg.norm(here.jacobian, axis=1)
        distance = self._reach * np.abs(here.miss) / np.where(slope > 0, slope, np.inf)
        return 1.0 * (distance == distance.max()) if distance.max() > FARTHEST else blame

    @cached_property
    def hedge_ratios(self) -> np.ndarray:
        """d value / d target [contracts, quotes], both per unit of size."""

        def jacobian_at(x: np.ndarray) -> np.ndarray:
            return self._pooled(self._slopes(x, FEW, of_all=False)).jacobian

        slopes = self.settled.slopes.mean(0)[: len(self._job.contracts)]
        return hedge_ratios(self._pooled(self.settled), slopes, jacobian_at, step=0.2 / self._reach)

    def check_smooth(self, items: list[int]) -> None:
        """Refuse a quoted payoff whose slopes miss a jump, as the measure would then not be the nearest."""
        point = self.settled
        for item in items:
            slopes = point.slopes.mean(0)[item]
            step = 0.3 / self._reach * slopes / max(np.linalg.norm(slopes), 1e-300)
            up, down = (self._slopes(point.x + sign * step, self._extent_of_slopes, of_all=False) for sign in (1, -1))
            rise = (up.values - down.values).mean(0)[item]
            by_slopes = (up.slopes + 4 * point.slopes + down.slopes).mean(0)[item] @ step / 3  # Simpson's rule
            if abs(rise - by_slopes) > 0.05 * abs(rise):
                raise JaxpriceError(
                    f"{self._named([int(np.argmax(self._job.quoted == item))])} has a jump, which gradients do not "
                    "see; smooth its payoff, or choose a principle that weights the paths"
                )


def _is_finite(point: Point) -> bool:
    return bool(np.isfinite(point.values).all() and np.isfinite(point.slopes).all())
