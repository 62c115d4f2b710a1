"""Li and Lee's model, which keeps populations near a common trend: ln m = A + B·K + a + b·k."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from jaxprice.checking.errors import JaxpriceError, about, tagged
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.mortality.fitting.estimation import estimate
from jaxprice.mortality.fitting.fits import Fits
from jaxprice.mortality.fitting.options import FitOptions
from jaxprice.mortality.fitting.presets import LI_LEE, PRESETS
from jaxprice.mortality.fitting.refits import drawn, refit_to
from jaxprice.mortality.processes import bootstrap
from jaxprice.mortality.processes.dynamics import over_sets, sets_of, stacked, starting_a
from jaxprice.mortality.processes.projection import Processes
from jaxprice.mortality.tables.table import LifeTable
from jaxprice.runtime.compute import in_float64, light
from jaxprice.vocabulary.rows import FitSummary
from jaxprice_kernels.fitting import reverting
from jaxprice_kernels.fitting.dynamics import level_at_origin
from jaxprice_kernels.fitting.padding import Padding
from jaxprice_kernels.fitting.series import HIGHEST_AR
from jaxprice_kernels.numerics.padding import padded
from jaxprice_kernels.processes.cohort import Autoregression
from jaxprice_kernels.processes.period import MeanReverting, RandomWalk
from jaxprice_kernels.projection.predictor import Dynamics

from .fitted import check_options, estimates_of, fitted_part
from .populations import MAX_POPULATIONS, Member, SeveralPopulations

_SAMPLES_AT_ONCE = 1024
_LEAST_STEPS = 5
"""Beyond one for each factor."""


def _counts(data: MortalityData) -> tuple[np.ndarray, np.ndarray]:
    if data.deaths is None or data.exposure is None:
        raise JaxpriceError(f"{LI_LEE} needs deaths and exposures, but the data hold rates only; add them")
    return data.deaths, data.exposure


def _with_counts(data: MortalityData, deaths: np.ndarray, exposure: np.ndarray) -> MortalityData:
    rates = np.divide(deaths, exposure, out=np.zeros(deaths.shape), where=exposure > 0)
    return replace(data, deaths=deaths, exposure=exposure, rates=rates)


def _pooled(populations: Sequence[MortalityData]) -> MortalityData:
    if len(populations) < 2:
        raise JaxpriceError(
            f'{LI_LEE} needs several populations, as from sex = ["male", "female"], or else `common` data; add either'
        )
    deaths, exposure = np.sum([_counts(data) for data in populations], axis=0)
    return replace(_with_counts(populations[0], deaths, exposure), sex=None, notes=(), reads=())


def _trend_of(data: MortalityData, common: Sequence[MortalityData]) -> int:
    """The place of the common data of its sex, or else of both sexes."""
    sexes = [trend.sex for trend in common]
    for sex in (data.sex, "total", None):
        if sex in sexes:
            return sexes.index(sex)
    raise JaxpriceError(f"`common` has no data for {data.sex or 'all'} lives; add them")


def _check_alike(data: Sequence[MortalityData], options: FitOptions) -> None:
    if options.link not in (None, "log") or options.likelihood not in (None, "poisson") or options.pivot_age:
        raise JaxpriceError(f"{LI_LEE} is a Poisson fit to ln m; remove `link`, `likelihood` and `pivot_age`")
    for grid in data:
        check_options(grid, options)
        _counts(grid)
        if grid.span != data[0].span:
            raise JaxpriceError(
                f"{LI_LEE} needs one grid for all, but has {data[0].span} and {grid.span}; set `ages` and `years`"
            )


class LiLee(SeveralPopulations):
    """Each common K is a random walk with drift, and each population's k an AR(1). The factors come in that order."""

    @in_float64
    def __init__(
        self,
        data: Mapping[Member, MortalityData],
        common: Sequence[MortalityData],
        options: FitOptions,
        basis: LifeTable | None,
    ) -> None:
        if not 0 < len(data) <= MAX_POPULATIONS:
            raise JaxpriceError(f"{LI_LEE} takes from 1 to {MAX_POPULATIONS} populations; check the data")
        grids = list(data.values())
        _check_alike([*grids, *common], options)
        if any(np.array_equal(grid.rates, trend.rates) for grid in grids for trend in common):
            raise JaxpriceError("`common` has a population's own data; give it a wider group's, or fit lc")
        self._is_pooled = not common
        common = common or [_pooled(grids)]
        used, self._trend = np.unique([_trend_of(grid, common) for grid in grids], return_inverse=True)

        lee_carter = PRESETS["lc"].build(LI_LEE, None)
        with about("the common trend"):
            as_fitted = options.model_copy(update={"jump_off": "fitted"})
            self._common = [estimate(fitted_part(common[place], options), lee_carter, as_fitted) for place in used]
        self._deviations = []
        for (member, grid), trend in zip(data.items(), self._trend, strict=True):
            deaths, exposure = _counts(part := fitted_part(grid, options))
            # The Poisson likelihood takes an offset in ln m as a multiplier of the exposure.
            offset = _with_counts(part, deaths, exposure * np.asarray(self._common[trend].fit.rates))
            with about(f"the deviation of {member.name}"):
                self._deviations.append(estimate(offset, lee_carter, options, has_trend=False))
        self.fits = Fits([[model] for model in self._deviations], grids, [member.name for member in data], self._common)
        super().__init__(list(data), Processes(self.fits, *self._estimate_dynamics(), self._bootstrap), basis)

    def _series(self, thetas: Sequence[np.ndarray]) -> tuple[Dynamics, reverting.Estimated]:
        """The dynamics and their time series' estimates, from θ [sets, parameters] of each of the fits."""
        models, trends = self.fits.estimations, len(self._common)
        terms = [model.design.terms(theta) for model, theta in zip(models, thetas, strict=True)]
        k = np.concatenate([of_model.k for of_model in terms], axis=1)
        sets, factors, _ = k.shape
        trend_columns, years = models[0].trend_columns, Padding(models[0].design).shape[1]
        counts = np.isin(np.arange(years - 1), trend_columns[:-1][np.diff(trend_columns) == 1]).astype(float)
        if counts.sum() < factors + _LEAST_STEPS:
            raise JaxpriceError(
                f"{counts.sum():.0f} steps from year to year are too few to estimate {factors} trends together; widen "
                f"`years` to give at least {factors + _LEAST_STEPS}"
            )
        reverts = np.arange(factors) >= trends
        estimated = over_sets(light(reverting.walks_and_reversions), padded(k, years), counts, reverts)
        constant, coefficient, _, _ = estimated.series

        loading = np.zeros((sets, len(self._deviations), len(models[0].data.ages), factors))
        a = np.zeros(loading.shape[:-1])
        for population, trend in enumerate(self._trend):
            for factor in (trend, trends + population):
                loading[:, population, :, factor] = terms[factor].b[:, 0]
                a[:, population] += starting_a(models[factor], terms[factor])
        at_origin = k[..., trend_columns[-1]]
        dynamics = Dynamics(
            level=level_at_origin(a, loading, at_origin),
            loading=loading,
            cohort_loading=np.zeros(a.shape),
            logit=np.zeros(a.shape[:2], bool),
            cohorts=np.zeros((*a.shape[:2], 0)),
            period_process=MeanReverting(
                walk=RandomWalk(drift=constant * ~reverts, root=estimated.root),
                coefficient=coefficient,
                first_step=(constant + (coefficient - 1) * at_origin) * reverts,
            ),
            cohort_process=Autoregression(*np.zeros((3, *a.shape[:2]))),
        )
        return dynamics, estimated

    def _estimate_dynamics(self) -> tuple[Dynamics, list[str]]:
        dynamics, self._estimated = self._series([model.theta[None] for model in self.fits.estimations])
        if not self._estimated.series.converged[0]:
            raise JaxpriceError(f"the time series of {LI_LEE} reach no maximum; widen `years`")
        raw = self._estimated.raw[0, len(self._common) :]
        notes = [
            tagged(
                "explosive",
                f"the deviation of {name} from the common trend has an AR(1) coefficient of {coefficient:.3f}, so it "
                f"does not return; it is fixed at {np.sign(coefficient) * HIGHEST_AR}, but try other `years` or `ages`",
            )
            for name, coefficient in zip(self.fits.names, raw, strict=True)
            if abs(coefficient) >= 1
        ]
        return dynamics, notes

    def _bootstrap(self, seed: int) -> bootstrap.Refits:
        """The refits of both steps to each sample. Common data of their own are resampled apart from the rest."""
        count = self.options.bootstrap
        batches = np.split(np.arange(count), range(_SAMPLES_AT_ONCE, count, _SAMPLES_AT_ONCE))
        refitted = [self._refitted(seed, indices) for indices in batches]
        parts, converged, explosive = zip(*refitted, strict=True)
        usable = np.concatenate(converged)
        failed = count - int(usable.sum())
        notes = bootstrap.notes_on_refits(count, failed)
        if fixed := int(np.sum(np.concatenate(explosive) & usable)):
            text = f"in {fixed} refit(s) a deviation's AR(1) coefficient reaches 1, and is fixed at {HIGHEST_AR}"
            notes.append(tagged("explosive", text))
        chosen = sets_of(stacked(parts), np.flatnonzero(usable))
        return bootstrap.Refits(chosen, np.zeros(count - failed, int), {"refits": count, "failed": failed}, notes)

    def _refitted(self, seed: int, indices: np.ndarray) -> tuple[Dynamics, np.ndarray, np.ndarray]:
        """The dynamics of these samples; for each, whether all its fits converged; and whether an AR(1) was fixed."""
        deaths = [drawn(model, seed, stream, indices) for stream, model in enumerate(self.fits.estimations)]
        of_common, of_own = deaths[: len(self._common)], deaths[len(self._common) :]
        if self._is_pooled:
            of_common = [np.sum(of_own, axis=0)]
        refits = [refit_to(model, sample, 1) for model, sample in zip(self._common, of_common, strict=True)]
        for model, sample, trend in zip(self._deviations, of_own, self._trend, strict=True):
            common = self._common[trend]
            terms = common.design.terms(refits[trend].thetas)
            rates = np.exp(terms.a[..., None] + terms.b.swapaxes(1, 2) @ terms.k)
            refits.append(refit_to(model, sample, rates / np.asarray(common.fit.rates)))
        converged = np.all([refit.converged for refit in refits], axis=0)
        thetas = [
            np.where(converged[:, None], refit.thetas, model.theta)
            for refit, model in zip(refits, self.fits.estimations, strict=True)
        ]
        dynamics, estimated = self._series(thetas)
        explosive = (np.abs(estimated.raw[:, len(self._common) :]) >= 1).any(axis=1)
        return dynamics, converged & np.asarray(estimated.series.converged), np.asarray(explosive)

    def describe(self) -> str:
        around = "their sum" if self._is_pooled else "a common trend"
        span = self._deviations[0].data.span
        return f"{LI_LEE} for {', '.join(self.fits.names)} around {around}, fitted to {span}{self._describe_risks()}"

    def estimates_by_name(self) -> dict[str, FitSummary]:
        constant, coefficient, covariance, _ = (np.asarray(part[0]) for part in self._estimated.series)
        summaries = {}
        for population, (name, model) in enumerate(zip(self.fits.names, self._deviations, strict=True)):
            trend, own = self._trend[population], len(self._common) + population
            summary = model.statistics() | self._excess_summary(population)
            summary["drift"] = [float(constant[trend])]
            summary["deviation"] = {
                "constant": float(constant[own]),
                "coefficient": float(coefficient[own]),
                "sd": float(np.sqrt(covariance[own, own])),
            }
            of_common, estimates = estimates_of(self._common[trend]), estimates_of(model)
            estimates["a"] = np.add(of_common["a"], estimates["a"]).tolist()
            estimates["b"], estimates["k"] = of_common["b"] + estimates["b"], of_common["k"] + estimates["k"]
            summaries[name] = summary | {"estimates": estimates}
        return summaries
