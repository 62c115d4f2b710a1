"""One verb for every kind of fit."""

from collections.abc import Mapping, Sequence
from typing import Any, Literal, TypeAlias, overload

import numpy as np

from jaxprice.checking.errors import JaxpriceError, warn
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.mortality.base import Scaled
from jaxprice.mortality.closure import Closure
from jaxprice.mortality.data.grids import MortalityData
from jaxprice.mortality.data.indices import MortalityIndex
from jaxprice.mortality.fitting.options import Excess, FitOptions, Likelihood, Link, Regimes
from jaxprice.mortality.fitting.presets import LI_LEE, ModelChoice
from jaxprice.mortality.jump import JUMP, JumpIndex
from jaxprice.mortality.models.coherent import LiLee
from jaxprice.mortality.models.fitted import FittedModel
from jaxprice.mortality.models.keys import basis_from
from jaxprice.mortality.models.populations import Member
from jaxprice.mortality.tables.laws import FITTED_LAWS, Gompertz, Makeham
from jaxprice.mortality.tables.table import LifeTable, TableLike

Weights: TypeAlias = "np.ndarray | Sequence[Sequence[float]] | Sequence[Mapping[str, float]] | TableLike"
Grids: TypeAlias = MortalityData | Sequence[MortalityData]
"""One population's data, or those of each sex."""


@overload
def fit(data: MortalityIndex, model: Literal["jump"], *, scale: float = 1) -> JumpIndex: ...


# A law's name is also a `str`, which the last overload takes for a preset's. The first that matches is the right one.
@overload
def fit(data: MortalityData, model: Literal["makeham"], *, scale: float = 1) -> Makeham: ...  # type: ignore[overload-overlap]


@overload
def fit(data: MortalityData, model: Literal["gompertz"], *, scale: float = 1) -> Gompertz: ...  # type: ignore[overload-overlap]


@overload
def fit(  # type: ignore[overload-overlap]
    data: Grids | Mapping[str, Grids], model: Literal["li-lee"], *, common: Grids | None = None, **keys: Any
) -> LiLee: ...


@overload
def fit(
    data: MortalityData,
    model: ModelChoice,
    *,
    scale: float = 1,
    link: Link | None = None,
    likelihood: Likelihood | None = None,
    clip: int = 0,
    weights: "Weights | None" = None,
    pivot_age: float | None = None,
    cohort_trend: bool = True,
    exclude_years: Sequence[int] = (),
    jump_off: Literal["fitted", "actual"] = "fitted",
    start_year: int | None = None,
    closure: Closure | Mapping[str, object] | None = None,
    excess: Excess | Mapping[str, float] | None = None,
    bootstrap: int = 0,
    resampling: Literal["poisson", "residual"] | None = None,
    drift_uncertainty: bool = False,
    regimes: Regimes | Mapping[str, object] | None = None,
    basis: LifeTable | Mapping[str, object] | None = None,
) -> FittedModel: ...


@suggests_keywords  # type: ignore[misc]
def fit(
    data: Grids | Mapping[str, Grids] | MortalityIndex,
    model: ModelChoice,
    *,
    scale: float = 1,
    link: Link | None = None,
    likelihood: Likelihood | None = None,
    clip: int = 0,
    weights: "Weights | None" = None,
    pivot_age: float | None = None,
    cohort_trend: bool = True,
    exclude_years: Sequence[int] = (),
    jump_off: Literal["fitted", "actual"] = "fitted",
    start_year: int | None = None,
    closure: Closure | Mapping[str, object] | None = None,
    excess: Excess | Mapping[str, float] | None = None,
    bootstrap: int = 0,
    resampling: Literal["poisson", "residual"] | None = None,
    drift_uncertainty: bool = False,
    regimes: Regimes | Mapping[str, object] | None = None,
    basis: LifeTable | Mapping[str, object] | None = None,
    common: Grids | None = None,
) -> FittedModel | LiLee | Gompertz | JumpIndex:
    """Fit a model by maximum likelihood, and estimate the time series that project it.

    `model` is a preset's name, an `AgePeriodCohort`, a list of those, "makeham", "gompertz" or "jump". A fit that does
    not converge is an error. The other keys are those of a deal's [mortality]. A law and "jump" take only `scale`.
    A law needs no calendar years, and on rates without exposures it is fitted by least squares on their logs.

    scale: multiplies the force of mortality.
    link: by default the model's own.
    likelihood: by default "poisson", or "least-squares" for data without exposures.
    clip: this many of the oldest cohorts, and of the youngest, get no weight.
    weights: a grid [ages, years], or rows of year, age and weight for the cells whose weight is not 1.
    pivot_age: the age at which m8's cohort effect vanishes.
    cohort_trend: False leaves the cohort term no linear trend.
    exclude_years: years that are fitted, but left out when the trend is estimated.
    jump_off: whether the projection starts from the fitted rates or from the observed ones.
    start_year: the valuation date is its first day. By default it is the year after the data.
    closure: the death `rate` that the oldest `age` reaches, by default 0.7 at 110; or method="kannisto", with `ages`.
    excess: the years from `since` are a pandemic's, whose excess of deaths fades with a `half_life`.
    bootstrap: the number of refits to resampled data, which carry the parameters' uncertainty into the paths.
    resampling: whether the bootstrap draws deaths or residuals.
    drift_uncertainty: each path draws its own drift.
    regimes: a Markov chain that scales the drift, with the keys `drift`, `transition` and `start`.
    basis: a table, or its keys, that gives the level of mortality. The model then gives only the risk around it.
    common: for "li-lee", the data of the common trend, or of each sex's. By default the populations are added up.
        Its `data` are a list with each sex's, or a dict of populations by name, where "" is the main one.

    >>> import jaxprice as jp
    >>> data = jp.read_mortality("dk", ages=(60, 89))
    >>> jp.fit(data, "lc", drift_uncertainty=True)
    <FittedModel: lc fitted to ages 60-89, years 1974-2012, total, with an uncertain drift>
    >>> round(jp.fit(data, "gompertz").c, 3)
    1.098
    """
    keys: dict[str, Any] = stated(fit, locals())
    if isinstance(model, str) and model == LI_LEE:
        return _li_lee(data, keys)
    if isinstance(data, list | tuple) and any(isinstance(grid, MortalityData) for grid in data):
        raise JaxpriceError(
            f'only "{LI_LEE}", on its own, is fitted to several sexes; fit each, and join the models with Populations'
        )
    if not isinstance(data, MortalityData | MortalityIndex):
        raise JaxpriceError("fit takes what read_mortality or read_index returns; pass the file or DataFrame to that")
    if isinstance(data, MortalityIndex) != (model == JUMP):
        raise JaxpriceError('the model "jump", and no other, is fitted to what read_index returns')

    # `Scaled` refuses every key but `scale`.
    fitted: FittedModel | Gompertz | JumpIndex
    if isinstance(data, MortalityIndex):
        fitted = JumpIndex.fitted_to(data, Scaled(**keys).scale)
    elif isinstance(model, str) and model in FITTED_LAWS:
        fitted = FITTED_LAWS[model].fitted_to(data, Scaled(**keys).scale)
    else:
        table = basis_from(keys.pop("basis", None))
        fitted = FittedModel(data, model, FitOptions(**keys), table)
    warn(note for note in fitted.notes if note not in data.notes)  # reading the data warned of its own
    return fitted


def _grids(given: Any) -> list[MortalityData]:
    grids = list(given) if isinstance(given, list | tuple) else [given]
    if not all(isinstance(grid, MortalityData) for grid in grids) or len({grid.sex for grid in grids}) < len(grids):
        raise JaxpriceError(f"{LI_LEE} takes what read_mortality returns, once for each sex; name other populations")
    return grids


def _li_lee(data: object, keys: dict[str, Any]) -> LiLee:
    by_name = data if isinstance(data, Mapping) else {"": data}
    members = {Member(name or None, grid.sex): grid for name, given in by_name.items() for grid in _grids(given)}
    common, basis = _grids(keys.pop("common", [])), basis_from(keys.pop("basis", None))
    fitted = LiLee(members, common, FitOptions(**keys), basis)
    of_data = {note for grid in (*members.values(), *common) for note in grid.notes}
    warn(note for note in fitted.notes if note not in of_data)
    return fitted
