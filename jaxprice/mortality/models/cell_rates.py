"""A fitted model's kernel for some cells, with all that only a fitted model can do on its paths."""

import math
from dataclasses import dataclass, replace
from typing import Literal, cast

import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.mortality.paths.source import PlacedRates, Shiftable
from jaxprice.mortality.processes.dynamics import sets_of
from jaxprice.mortality.processes.next_year import next_years
from jaxprice.mortality.processes.projection import Processes
from jaxprice.runtime.compute import hot, light
from jaxprice.vocabulary.simulation import Simulation
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths.hazards import Hazards
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.legs import Paths
from jaxprice_kernels.paths.rates import FutureCells
from jaxprice_kernels.projection import central
from jaxprice_kernels.projection.cells import place_cells
from jaxprice_kernels.projection.link import Link
from jaxprice_kernels.projection.one_year import OneYearView
from jaxprice_kernels.projection.padding import padded_rows, sizes_of
from jaxprice_kernels.projection.predictor import Dynamics, Rows, Stepped
from jaxprice_kernels.projection.rates import FittedRates, with_step_response
from jaxprice_kernels.projection.variance import between_and_within, conditional_means

_BATCH = 32
"""Sets of parameters whose conditional means are worked out at once."""


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedCells(PlacedRates):
    """What `Projected.rates` returns."""

    kernel: FittedRates
    processes: Processes
    seed: int  # of the bootstrap
    years: range  # the calendar years of the shocks that reach the cells
    years_past: int  # how many of those end before the valuation date

    def check(self, cells: int) -> None:
        """Nothing, since the shapes are right as they were made, and to trace the kernel would slow every run."""

    def shiftable(self, paths: Paths, hazards: Hazards) -> Shiftable:
        if self.processes.fits.has_several_models:
            raise JaxpriceError(
                "the drift of several models cannot be shifted, as their factors differ; name one model"
            )
        if self.kernel.varied is None:
            paths = replace(paths, rates=light(with_step_response)(self.kernel, hazards, paths.rates))
        root = self.processes.as_fitted.period_process.root[0]
        return Shiftable(paths, self.years, steps=self.kernel.predictor.rows.steps, root=cast(np.ndarray, root))

    def variance_split(
        self, paths: Paths, ledger: Ledger, simulation: Simulation
    ) -> tuple[np.ndarray, np.ndarray] | None:
        model, refits = self.kernel.predictor, self.processes.refits(self.seed)
        if refits is None and model.drift_error is None:
            return None
        sets = len(model.dynamics.level)
        batches = math.ceil(np.clip(sets, 4096, 16_384) / _BATCH)
        count = batches * _BATCH
        places = (np.arange(count) + 0.5) / count
        # An error in the drift acts through the regimes, so their noise no longer cancels between draws.
        inner = simulation.normals(paths.dims, 128 if model.regimes and model.drift_error else 16, "inner")
        drifts = simulation.model_copy(update={"sampler": "sobol"}).normals(model.factors, count, "drifts")
        by_batch = places.reshape(batches, _BATCH), drifts.T.reshape(batches, _BATCH, model.factors)
        means = np.asarray(hot(conditional_means)(self.kernel, paths, ledger, no_shift(), inner, *by_batch))
        return between_and_within(means, refits.model[(places * sets).astype(int)] if refits else np.zeros(count, int))

    def one_year_view(self, paths: Paths, hazards: Hazards, weights: np.ndarray) -> OneYearView:
        rows, legs = self.kernel.predictor.rows, paths.legs
        # The first year that is still to come stands for the year after the data, whenever those ended.
        years_ahead = np.maximum((rows.step + 1 - self.years_past) * rows.used, 0)
        return OneYearView(
            populations=next_years(self.processes.fits, self.processes.as_fitted, rows, years_ahead),
            rates=replace(self.kernel, varied=None),
            hazards=hazards,
            legs=legs,
            centre=paths.centre[: legs.count],
            weights=weights[:, : legs.count],
            shift=no_shift(),
        )


def fitted_cells(
    processes: Processes, cells: FutureCells, *, seed: int, start_year: int, known_until: int | None
) -> FittedCells:
    """The kernel for these `cells`, with the bootstrap from this `seed`, for a valuation in the `start_year`.

    With `known_until`, there are no shocks up to the end of that calendar year.
    """
    dynamics, calendar, closing = processes.all_sets(seed), processes.calendar, processes.closing
    if known_until is not None:
        dynamics, calendar = central.known_until(dynamics, calendar, known_until)
    placement = place_cells(cells, calendar, closing.edge_ages, known_cohorts=dynamics.cohorts.shape[-1])
    rows, years = placement.rows, range(calendar.origin + 1, calendar.origin + 1 + placement.rows.steps)
    sizes = needed = sizes_of(placement, closing, lives=cells.room.lives if cells.room else 0)
    if cells.room:
        dynamics, rows, sizes = padded_rows(dynamics, rows, needed, cells.room, closing)

    link = Link(
        logit=dynamics.logit[0, rows.population],
        year=padded(placement.edge, sizes.closed),
        closure=padded(closing.weights(cells.age[placement.closed]), sizes.closed),
        line=closing.line,
        direct=sizes.direct,
        kind=_kind_of_link(dynamics),
    )
    place = np.argsort(placement.order) + placement.closed * (sizes.direct - needed.direct)
    cell = np.zeros(sizes.direct + sizes.closed, int)  # at each place; padding repeats the first
    cell[place] = np.arange(len(place))
    scale = processes.multipliers(cells.population[cell], years.start + cells.year[cell])
    point = Stepped(sets_of(dynamics, slice(1)), rows)
    return FittedCells(
        kernel=FittedRates(point, _with_uncertain_parameters(processes, dynamics, rows), link, scale),
        place=place,
        count=len(cell),
        lives=sizes.lives,
        processes=processes,
        seed=seed,
        years=years,
        years_past=max(start_year - years.start, 0),
    )


def _kind_of_link(dynamics: Dynamics) -> Literal["log", "logit", "mixed"]:
    if dynamics.logit.all():
        return "logit"
    return "mixed" if dynamics.logit.any() else "log"


def _with_uncertain_parameters(processes: Processes, dynamics: Dynamics, rows: Rows) -> Stepped | None:
    """The projection whose parameters differ from path to path, if they do. Under a bootstrap they are the refits'."""
    options = processes.fits.options
    if not (options.bootstrap or options.drift_uncertainty or options.regimes):
        return None
    return Stepped(
        dynamics=sets_of(dynamics, slice(1, None)) if options.bootstrap else dynamics,
        rows=rows,
        drift_error=np.array(processes.fits.chosen[0].trend_years ** -0.5) if options.drift_uncertainty else None,
        regimes=options.regimes.chain() if options.regimes else None,
    )
