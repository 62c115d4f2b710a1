"""One verb for every kind of fit."""

from typing import Any

from jaxprice.mortality.base import Mortality, Scaled
from jaxprice.mortality.fitted import FittedModel
from jaxprice.mortality.jump import fit_jumps
from jaxprice.mortality.laws import FITTED_LAWS, fit_law
from jaxprice.mortality.options import FitOptions
from jaxprice.mortality.reading.grids import MortalityData
from jaxprice.mortality.reading.indices import MortalityIndex
from jaxprice.tools.errors import JaxpriceError, warn


def fit(data: MortalityData | MortalityIndex, model: Any, **options: Any) -> Any:
    """Fit a model by maximum likelihood, and estimate the time series that project it.

    `model` is a preset's name, an `AgePeriodCohort`, a list of those, "makeham", "gompertz" or "jump".
    `options` are the keys of a deal's [mortality]. A fit that does not converge is an error.
    """
    fitted: Mortality
    if not isinstance(data, MortalityData | MortalityIndex):
        raise JaxpriceError("fit takes what read_mortality or read_index returns; pass the file or DataFrame to that")
    if isinstance(data, MortalityIndex) != (model == "jump"):
        raise JaxpriceError('the model "jump", and no other, is fitted to what read_index returns')
    if isinstance(data, MortalityIndex):
        fitted = fit_jumps(data, Scaled(**options))
    elif model in FITTED_LAWS:
        fitted = fit_law(data, model, Scaled(**options))
    else:
        fitted = FittedModel(data, model, FitOptions(**options))
    warn(note for note in fitted.notes if note not in getattr(data, "notes", ()))
    return fitted
