"""What is doubtful in a fitted model: in the data's steps from year to year, and in the projection that they give."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxprice.mortality.reading.grids import MortalityData
from jaxprice.tools.errors import listed, tagged
from jaxprice_kernels.paths.closure import Closing

from .estimation import Estimation

SHOCK = 5
"""In robust standard deviations."""
MOST_NOISE = 1 / 3
MOST_FROM_CLOSURE, MOST_FROM_TREND, MOST_RISE = 0.005, 0.15, 0.25
USUAL_AGE, YEARS_OF_RISE = 65, 25
_LEAST_STEPS = 8


def notes_on_steps(data: MortalityData, model: Estimation, whose: str) -> Iterator[str]:
    """On the log of the age-standardised death rate. Only steps between two years that give the trend count."""
    exposure = np.ones(data.rates.shape) if data.exposure is None else data.exposure
    ages = (exposure[:, model.kept] > 0).all(axis=1)
    years = model.kept[:-1][np.diff(model.kept) == 1]
    weights = exposure[ages][:, model.kept].mean(axis=1)
    standardised = weights @ data.rates[ages]
    if len(years) < _LEAST_STEPS or not standardised[model.kept].all():
        return
    steps = np.log(standardised[years + 1] / standardised[years])
    from_median = steps - np.median(steps)
    spread = 1.4826 * np.median(np.abs(from_median))
    if spread > 1e-9 and (is_shock := np.abs(from_median) > SHOCK * spread).any():
        worst = np.abs(from_median).argmax()
        calm = steps[~is_shock].std(ddof=1)
        yield tagged(
            "shock-year",
            f"{whose}the death rate leaps in {listed(data.years[years[is_shock] + 1])}, by as much as "
            f"{np.expm1(steps[worst]):+.0%}, which makes the trend's steps {steps.std(ddof=1) / calm:.1f} times as "
            f"volatile; set excess = {{ since = {data.years[years[is_shock][0] + 1]}, half_life = 1 }} for a pandemic "
            "at the end, or else `exclude_years`",
        )
    if data.exposure is None or spread <= 1e-9:
        return
    noise = [
        weights**2 @ (data.rates[ages][:, end] / exposure[ages][:, end]) / standardised[end] ** 2
        for end in (years, years + 1)
    ]
    if (share := np.sum(noise, axis=0).mean() / steps.var(ddof=1)) > MOST_NOISE:
        yield tagged(
            "small-population",
            f"{whose}chance in the counts of deaths explains {min(share, 1):.0%} of the variance of the yearly steps, "
            "so the trend's risk is overstated; fit a larger population, with your own table as its `basis`",
        )


def _annuity(rates: np.ndarray, factors: np.ndarray) -> float:
    """Yearly and in advance, from the death rates [years] that a life meets up to the closing age."""
    return float(np.exp(-np.cumsum(np.append(0, rates[:-1]))) @ factors[: len(rates)])


def notes_on_projection(
    data: MortalityData, central: np.ndarray, closing: Closing, discount: Callable[[np.ndarray], np.ndarray], whose: str
) -> Iterator[str]:
    """`central` are the death rates [fitted ages, years] from the year after the data."""
    first_age = int(data.ages[0])
    age = min(max(USUAL_AGE, first_age), closing.last_age)
    ahead = np.arange(closing.age + 1 - age)
    factors = discount(ahead.astype(float))

    def annuity(rates: np.ndarray, closing: Closing) -> float:
        with np.errstate(all="ignore"):  # an observed rate of 0 cannot be closed, and NaN raises no warning below
            closed = closing.closed(rates[: closing.last_age + 1 - first_age])
        return _annuity(closed[age - first_age + ahead, np.minimum(ahead, rates.shape[1] - 1)], factors)

    projected, earlier = annuity(central, closing), closing.from_one_age_earlier()
    if earlier.edge_ages.min() >= first_age and closing.age > closing.last_age:
        moved = annuity(central, earlier) / projected - 1
        if abs(moved) > MOST_FROM_CLOSURE:
            cure = "give it more `ages`" if closing.kannisto else 'set closure = { method = "kannisto" }'
            yield tagged(
                "closure",
                f"{whose}closing from age {earlier.last_age} in place of {closing.last_age} moves an annuity at {age} "
                f"by {moved:+.1%}, so noise at the last ages decides that much of a price; {cure}",
            )

    cure = "check the fit's charts, and try other `ages`, `years` or a simpler `model`"
    gap = projected / annuity(data.rates[:, -1:], closing) - 1
    rises = np.where(data.ages >= 60, central[:, YEARS_OF_RISE] / central[:, 0] - 1, 0)
    if abs(gap) > MOST_FROM_TREND:
        text = f"an annuity at {age} is {gap:+.0%} from its value on the rates of {data.years[-1]}"
        yield tagged("implausible", f"{whose}{text}; {cure}")
    elif rises.max() > MOST_RISE:
        text = f"the death rate at {data.ages[rises.argmax()]} rises by {rises.max():.0%} in {YEARS_OF_RISE} years"
        yield tagged("implausible", f"{whose}{text}; {cure}")
