"""Warnings about a fitted model: on the data's steps from year to year, and on the projection that they give."""

from collections.abc import Callable, Iterator

import numpy as np

from jaxprice.checking.errors import listed, tagged
from jaxprice.mortality.data.grids import MortalityData
from jaxprice_kernels.projection.closure import Closing

from .estimation import Estimation

SHOCK, _STILL_OFF = 5, 3
"""In robust standard deviations."""
MOST_NOISE = MOST_CLOSED = 1 / 3
MOST_FROM_CLOSURE, MOST_FROM_TREND, MOST_RISE = 0.005, 0.15, 0.25
USUAL_AGE, YEARS_OF_RISE = 65, 25
_LEAST_STEPS = 8


def notes_on_steps(data: MortalityData, model: Estimation, whose: str) -> Iterator[str]:
    """Warnings of shock years and of Poisson noise, from the yearly steps in the log of the age-standardised rate.

    Only the years that give the trend count. `whose` names the population at the start of each warning.
    """
    exposure = np.ones(data.rates.shape) if data.exposure is None else data.exposure
    trend_columns, ages = model.trend_columns, (exposure[:, model.trend_columns] > 0).all(axis=1)
    exposure, rates = exposure[ages][:, trend_columns], data.rates[ages][:, trend_columns]
    weights = exposure.mean(axis=1)
    standardised, is_yearly = weights @ rates, np.diff(trend_columns) == 1
    if is_yearly.sum() < _LEAST_STEPS or not standardised.all():
        return
    steps = np.diff(np.log(standardised))[is_yearly]
    spread = 1.4826 * np.median(np.abs(steps - np.median(steps)))
    if spread < 1e-9:
        return
    years = data.years[trend_columns]
    yield from _on_leaps(years, np.log(standardised) - np.median(steps) * trend_columns, spread, data, whose)

    noise = weights**2 @ (rates / exposure) / standardised**2
    share = (noise[1:] + noise[:-1])[is_yearly].mean() / steps.var(ddof=1)
    if data.exposure is not None and share > MOST_NOISE:
        yield tagged(
            "small-population",
            f"{whose}chance in the counts of deaths explains {min(share, 1):.0%} of the variance of the yearly steps, "
            "so the trend's risk is overstated; fit a larger population, with your own table as its `basis`",
        )


def _on_leaps(years: np.ndarray, level: np.ndarray, spread: float, data: MortalityData, whose: str) -> Iterator[str]:
    """A warning of the years in which `level`, the log of the rate less its usual trend, steps too far.

    `spread` is a step's robust standard deviation. After excluded years the level should be back near the trend.
    """
    gaps = np.diff(years)
    is_leap = np.abs(np.diff(level)) > np.where(gaps == 1, SHOCK, _STILL_OFF * np.sqrt(gaps)) * spread
    if not is_leap.any():
        return
    before = int(is_leap.argmax())
    later, off = years[before + 1 :], level[before + 1 :] - level[before]
    is_off = np.abs(off) > 2 * spread * np.sqrt(later - years[before])
    lasts = int(np.append(is_off, False).argmin())
    stake = "the trend's risk is overstated"
    cure = f"add {listed(later[:lasts])} to `exclude_years`"
    if lasts == len(later):
        stake = f"the projection starts {np.expm1(off[-1]):+.0%} off its old trend, and {stake}"
        if data.exposure is not None:
            cure = f"set excess = {{ since = {years[before] + 1}, half_life = 1 }}, or {cure}"
    leaps = listed(years[1:][is_leap])
    yield tagged(
        "shock-year", f"{whose}the death rate leaps in {leaps}, first by {np.expm1(off[0]):+.0%}, so {stake}; {cure}"
    )


def _annuity(rates: np.ndarray, factors: np.ndarray) -> float:
    """A yearly annuity in advance, from the death rates [years] that a life meets up to the closing age."""
    return float(np.exp(-np.cumsum(np.append(0, rates[:-1]))) @ factors[: len(rates)])


def notes_on_projection(
    data: MortalityData, central: np.ndarray, closing: Closing, discount: Callable[[np.ndarray], np.ndarray], whose: str
) -> Iterator[str]:
    """Warnings that an annuity rests too much on the closure, or that the projection is implausible.

    `central` are the death rates [fitted ages, years] from the year after the data.
    """
    first_age = int(data.ages[0])
    age = min(max(USUAL_AGE, first_age), closing.last_age)
    durations = np.arange(closing.age + 1 - age)
    factors = discount(durations.astype(float))

    def annuity(rates: np.ndarray, closing: Closing, factors: np.ndarray = factors) -> float:
        with np.errstate(all="ignore"):  # an observed rate of 0 cannot be closed, and NaN raises no warning below
            closed = closing.closed(rates[: closing.last_age + 1 - first_age])
        return _annuity(closed[age - first_age + durations, np.minimum(durations, rates.shape[1] - 1)], factors)

    projected, earlier = annuity(central, closing), closing.from_one_age_earlier()
    is_above_fitted_ages = age + durations > closing.last_age + 1
    if (closed := annuity(central, closing, factors * is_above_fitted_ages) / projected) > MOST_CLOSED:
        yield tagged(
            "closure",
            f"{whose}{closed:.0%} of an annuity at {age} is paid above the fitted ages, where the closure only guesses "
            f"the rates; fit `ages` past {closing.last_age}, or give a `basis`",
        )
    elif earlier.edge_ages.min() >= first_age and closing.age > closing.last_age:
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
