"""From a fitted model and some lives to the arrays that the path kernels take."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.processes.dynamics import sets_of, stacked
from jaxprice.runtime.compute import in_float64, light
from jaxprice.vocabulary.lives import Life
from jaxprice.vocabulary.simulation import few_paths
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths import restarting, samples
from jaxprice_kernels.paths.legs import Derived, Paths, build_paths, step_response
from jaxprice_kernels.paths.padding import PathPadding, Shapes
from jaxprice_kernels.paths.projection import Dynamics, Gaussian, Rows, Stepped

from .blending import blending
from .cells import follow, layout_of
from .projected import Projected

USUAL_YOUNGEST = 50
USUAL_OLDEST = 121
"""Of a basis."""


@dataclass(frozen=True, eq=False)
class Shiftable:
    """Paths whose drift can be shifted in each year, and for each factor."""

    paths: Paths
    years: range  # the calendar years of the random steps that they depend on
    steps: int  # those and any padding
    root: np.ndarray  # [factors, factors], of the steps' covariance

    def padded(self, shift: np.ndarray, *, is_constant: bool) -> np.ndarray:
        """A `shift` [any years, factors] as the kernels take it. Later years have none, unless it is constant."""
        later = [(0, max(self.steps - len(shift), 0)), (0, 0)]
        return np.pad(shift, later, "edge" if is_constant else "constant")[: self.steps]


class ModelPaths:
    def __init__(self, model: Projected) -> None:
        self._model = model

    def padding_for(self, lives: Collection[Life]) -> PathPadding:
        """A whole life starts at the first fitted age, but where all are that old, at no less than 50."""
        if self._model.basis is not None:
            return PathPadding(young=USUAL_OLDEST - USUAL_YOUNGEST + 1, old=0)
        calendar = self._model.calendar
        youngest = calendar.first_age
        if all(life.age >= USUAL_YOUNGEST for life in lives):
            youngest = min(max(youngest, USUAL_YOUNGEST), calendar.last_age)
        return PathPadding(
            young=calendar.last_age + 1 - youngest, old=max(self._model.options.closure.age - calendar.last_age, 0)
        )

    def paths(
        self, lives: Mapping[Life, int], pairs: np.ndarray, derived: tuple[Derived, ...], padding: PathPadding | None
    ) -> Paths:
        """Legs for each life's survival to its next birthdays, in order, then for the products of `pairs` of those."""
        shapes = self.shapes(lives, pairs)
        dynamics, rows, hazards, legs = padding.pad(shapes) if padding else shapes
        point = _with_known_parameters(sets_of(dynamics, slice(1)), rows)
        varied = self._with_uncertain_parameters(dynamics, rows)
        return light(build_paths)(point, varied, hazards, legs, derived, no_shift())

    def shiftable(
        self, paths: Paths, lives: Mapping[Life, int], pairs: np.ndarray, padding: PathPadding | None
    ) -> Shiftable:
        """The `paths` that were made from these arguments, ready for `Shift.steps`."""
        if self._model.has_several_models:
            raise JaxpriceError(
                "the drift of several models cannot be shifted, as their factors differ; name one model"
            )
        shapes = self.shapes(lives, pairs)
        dynamics, rows, hazards, _ = padding.pad(shapes) if padding else shapes
        if isinstance(paths.model, Gaussian):
            response = light(step_response)(_with_known_parameters(dynamics, rows), hazards)
            paths = replace(paths, model=replace(paths.model, response=response))
        years = range(self._model.first_random_year, self._model.first_random_year + shapes.rows.steps)
        return Shiftable(paths, years, steps=rows.steps, root=np.asarray(self._model.as_fitted.root[0]))

    def shiftable_rates(self, lives: Collection[Life]) -> Shiftable:
        """As `rate_paths`."""
        return self.shiftable(self.rate_paths(lives), dict.fromkeys(lives, 1), np.zeros((2, 0), int), padding=None)

    def shapes(self, lives: Mapping[Life, int], pairs: np.ndarray) -> Shapes:
        refits, calendar = self._model.refits, self._model.calendar
        dynamics = self._model.central.restarted(
            stacked([self._model.as_fitted, refits.dynamics]) if refits else self._model.as_fitted
        )
        now = self._model.time - calendar.start_year
        if self._model.basis is not None:  # its shocks start at the valuation date, whenever the data ended
            dynamics, calendar = restarting.known_until(dynamics, calendar, self._model.start_year - 1)
            now = 0

        def since_start(life: Life) -> float:
            return round(now + life.start - life.age % 1, 9)

        def meets_cells(life: Life) -> bool:
            year = calendar.start_year + since_start(life)
            return life.age % 1 == 0 and life.scale == 1 and year % 1 == 0 and year > calendar.origin

        laid_out = partial(layout_of, dynamics=dynamics, calendar=calendar, closing=self._model.central.closing)
        followed = follow(lives, self._model.population_of, since_start)
        if self._model.basis is None and all(map(meets_cells, lives)):
            scale = self._model.central.multipliers(
                followed.cells.population, calendar.start_year + followed.cells.year
            )
            layout = laid_out(followed.cells, scale=scale, crude=followed.crude)
            return Shapes(dynamics, layout.rows, layout.hazards, followed.legs(layout, pairs))

        has_basis = self._model.basis is not None
        blended = blending(
            lives,
            followed,
            central=self._model.table(),
            calendar=calendar,
            since_start=since_start,
            has_basis=has_basis,
        )
        layout, legs = blended.applied_to(laid_out(blended.cells, scale=np.ones(())), pairs)
        return Shapes(dynamics, layout.rows, layout.hazards, legs)

    def rate_paths(self, lives: Collection[Life]) -> Paths:
        """For the death rate that each life meets in its first year. Every draw counts here, so none is shared."""
        return self.paths(dict.fromkeys(lives, 1), pairs=np.zeros((2, 0), int), derived=(), padding=None).unshared()

    @in_float64
    def sample_rates(self, lives: list[Life]) -> np.ndarray:
        """A few paths of the death rate that each of these different lives meets in its first year [lives, paths]."""
        paths = self.rate_paths(lives)
        return few_paths(samples.death_rates, paths.dims, paths)

    def _with_uncertain_parameters(self, dynamics: Dynamics, rows: Rows) -> Stepped | None:
        """The projection whose parameters differ from path to path, if they do. Set 0 is the point estimate."""
        options = self._model.options
        if not (options.bootstrap or options.drift_uncertainty or options.regimes):
            return None
        return Stepped(
            dynamics=sets_of(dynamics, slice(1, None)) if options.bootstrap else dynamics,
            rows=rows,
            drift_error=np.array(self._model.chosen[0].trend_years ** -0.5) if options.drift_uncertainty else None,
            regimes=options.regimes.chain() if options.regimes else None,
            rotation=None,
        )


def _with_known_parameters(dynamics: Dynamics, rows: Rows) -> Stepped:
    return Stepped(dynamics=dynamics, rows=rows, drift_error=None, regimes=None, rotation=None)
