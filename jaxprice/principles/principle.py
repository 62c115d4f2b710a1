"""What is charged for risk."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Annotated, Any, Literal

import jax
import numpy as np
from pydantic import Field, model_validator

from jaxprice.tools.errors import JaxpriceError, quoted
from jaxprice.tools.runtime import hot, in_float64
from jaxprice.tools.spec import Number, Positive, Spec, pick
from jaxprice.vocabulary.protocols import SurvivalDistortion
from jaxprice.vocabulary.shown import figure_for
from jaxprice_kernels.measures import rules
from jaxprice_kernels.measures.rules import Rule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BEST_ESTIMATE = "best-estimate"

TWELVE: dict[str, Rule] = {
    "wang": rules.WANG,
    "proportional-hazard": rules.PROPORTIONAL_HAZARD,
    "dual-power": rules.DUAL_POWER,
    "gini": rules.GINI,
    "denneberg": rules.DENNEBERG,
    "exponential": rules.EXPONENTIAL,
    "logarithmic": rules.LOGARITHMIC,
    "esscher": rules.ESSCHER,
    "canonical": rules.ESSCHER,  # they differ only in how they meet several quotes
    "std": rules.STD,
    "variance": rules.VARIANCE,
    "mad": rules.MAD,
}
RULES: dict[str, Any] = {**TWELVE, "wang-t": rules.wang_t, BEST_ESTIMATE: rules.BEST_ESTIMATE}


class Principle(Spec):
    """A premium principle by name. Leave `lam` out to have it solved from quotes.

    `on` says what it acts on. With several quotes, `fit` is "joint" for one λ, or "each" for a λ for each.
    `df` is for wang-t. `spread` is added to the discount rate under std, variance and mad.
    """

    name: str = "wang"
    lam: Number | None = Field(None, alias="lambda")
    on: Literal["quote", "contract", "cashflow", "lifetime", "yearly"] | None = None
    df: Annotated[Positive, Field(le=1e4)] | None = None
    fit: Literal["joint", "each"] = "joint"
    spread: Annotated[Number, Field(gt=-0.1, lt=0.1)] = 0

    def __init__(self, /, name: str = "wang", lam: float | None = None, **keys: Any) -> None:
        super().__init__(name=name, **({} if lam is None else {"lam": lam}), **keys)

    @property
    def rule(self) -> Rule:
        rule = pick("name", self.name, RULES)
        return rule if isinstance(rule, Rule) else rule(self.df)

    @property
    def neutral(self) -> bool:
        return self.rule is rules.BEST_ESTIMATE

    @model_validator(mode="after")
    def _check(self) -> "Principle":
        rule, lam = self.rule, self.lam
        if (self.name == "wang-t") != (self.df is not None):
            raise ValueError("df, the degrees of freedom, is needed by wang-t and by no other principle")
        if self.spread and not isinstance(rule, rules.Loading):
            raise ValueError("spread is for the real-world principles std, variance and mad; remove it")
        if lam is not None:
            Principle.check_at(self, np.array([lam]))
        return self

    def check_at(self, lam: np.ndarray) -> None:
        """Refuse a λ at which the principle is none."""
        rule = self.rule
        inside = (lam >= rule.low) & (lam <= rule.high) if rule.closed else (lam > rule.low) & (lam < rule.high)
        if not inside.all():
            allowed = f"above {rule.low:g}" if rule.high == math.inf else f"from {rule.low:g} to {rule.high:g}"
            raise JaxpriceError(f"lambda = {lam[~inside][0]:g} makes {self.name} no distortion; it should be {allowed}")

    def plot(self) -> "Figure":
        """What the principle does to a standard normal loss. Without a λ, a moderate one is shown."""
        return figure_for(self, None)

    def survival_distortion(self) -> SurvivalDistortion | None:
        """How it changes a life table: not at all, for the best estimate."""
        if self.neutral:
            return None
        if not isinstance(self.rule, rules.Distortion) or self.on not in (None, "lifetime", "yearly"):
            raise JaxpriceError('only a distortion with on = "lifetime" or "yearly" gives a risk-adjusted table')
        if self.lam is None:
            raise JaxpriceError("a risk-adjusted table needs a λ; set lam")
        return SurvivalDistortion(self.rule, self.lam, "yearly" if self.on == "yearly" else "lifetime")

    @in_float64
    def premium(self, losses: Any, weights: Any = None, *, attachment: Any = None, limit: Any = None) -> float:
        """The premium for a sample of losses, or for the layer min((loss − attachment)₊, limit) of it."""
        if self.lam is None and not self.neutral:
            raise JaxpriceError(f"{self.name} needs a λ to give a premium; set lam")
        losses = _sample("losses", losses)
        mass = np.ones(len(losses)) if weights is None else _sample("weights", weights)
        if len(mass) != len(losses) or (mass < 0).any() or not mass.any():
            raise JaxpriceError("weights should have one value for each loss, none negative and not all 0")
        layer = _Layer(attachment=0 if attachment is None and limit is not None else attachment, limit=limit)
        lam = np.array(float(self.lam or 0))
        self.check_at(lam)
        return float(hot(rules.layer_premium)(self.rule, losses, mass, layer.attachment, layer.limit or math.inf, lam))


class _Layer(Spec):
    attachment: Number | None
    limit: Positive | None


def _sample(name: str, values: Any) -> np.ndarray:
    try:
        array = np.asarray(values, float)
    except (TypeError, ValueError):
        array = np.zeros(0)
    if array.ndim != 1 or not len(array) or not np.isfinite(array).all():
        raise JaxpriceError(f"{name} should be a one-dimensional array of finite numbers, with at least one")
    return array


class Wang(Principle):
    """Wang's transform, Φ(Φ⁻¹(s) + λ)."""

    def __init__(self, /, lam: float | None = None, **keys: Any) -> None:
        super().__init__("wang", lam, **keys)


@functools.lru_cache(maxsize=64)
def _custom(g: Callable[..., Any], start: float, low: float, high: float) -> Rule:
    return rules.Distortion(g=g, neutral=start, low=low, high=high)


class Distortion(Principle):
    """A distortion of your own: g(s, lam), written with jax.numpy, rising in s from 0 to 1 and monotone in lam.

    The search for λ begins at `start` and stays strictly between `low` and `high`.
    """

    g: Callable[..., Any]
    start: Number = 0
    low: Number | None = None
    high: Number | None = None

    def __init__(self, /, g: Callable[..., Any], lam: float | None = None, name: str = "custom", **keys: Any) -> None:
        super().__init__(name, lam, g=g, **keys)
        if name in RULES:
            raise JaxpriceError(f"the name {name!r} is taken by a built-in principle; choose another")
        if lam is None and not self.rule.low < self.start < self.rule.high:
            raise JaxpriceError(f"start = {self.start:g} should lie strictly between low and high; set it")
        self.check_at(np.array(self.start if lam is None else lam))

    @property
    def rule(self) -> Rule:
        low, high = -math.inf if self.low is None else self.low, math.inf if self.high is None else self.high
        return _custom(self.g, self.start, low, high)

    @in_float64
    def check_at(self, lam: np.ndarray) -> None:
        super().check_at(lam)
        s = np.linspace(0, 1, 513)
        for one in {float(lam.min()), float(lam.max())}:
            try:
                g = np.broadcast_to(jax.jit(self.g)(s, one), s.shape)
            except (TypeError, ValueError) as error:
                cause = str(error).partition("\n")[0]
                raise JaxpriceError(
                    f"g(s, lam) should work on arrays through jax.numpy, with no `if`: {cause}"
                ) from None
            # The ends may be 0/0: pricing never evaluates g there.
            rising = (np.diff(np.r_[0, g[1:-1], 1]) >= -1e-12).all()
            if not rising or abs(g[0]) > 1e-9 or abs(g[-1] - 1) > 1e-9:
                raise JaxpriceError(
                    f"{self.name} does not rise from g(0) = 0 to g(1) = 1 at λ = {one:g}; bound λ, or mend g"
                )


Principles = Principle | str | Sequence[Principle | str] | None


def principles_of(given: Principles, has_quotes: bool, own_lambdas: Sequence[bool]) -> list[Principle]:
    """`own_lambdas` says, for each risk in the deal's contracts, whether the contract brings its λ."""
    if given is None:
        given = "wang" if has_quotes or any(own_lambdas) else BEST_ESTIMATE
    chosen = []
    for one in given if isinstance(given, list | tuple) else [given]:
        chosen += [one] if isinstance(one, Principle) else principles_from({"name": one})
    names = [principle.name for principle in chosen]
    if not names or len(set(names)) < len(names):
        raise JaxpriceError("name at least one principle, and each only once")
    for principle in chosen:
        if not principle.neutral and (principle.lam is None) != has_quotes and (has_quotes or not all(own_lambdas)):
            cure = (
                "both a lambda and a quote to solve it from; remove one"
                if has_quotes
                else "no λ; give lambda or a quote"
            )
            raise JaxpriceError(f"the principle {principle.name} has {cure}")
    return chosen


def principles_from(keys: dict[str, Any]) -> list[Principle]:
    """A deal's [principle]. Of several principles, each takes the keys that concern it; `lambda` may be a table."""
    name, lams = keys.get("name", "wang"), keys.get("lambda")
    names = list(TWELVE) if name == "all" else name if isinstance(name, list) else [name]
    kinds = [pick("name", one, RULES | {"all": None}) for one in names]
    takers = {
        "df": [one for one in names if one == "wang-t"],
        "spread": [one for one, kind in zip(names, kinds, strict=True) if isinstance(kind, rules.Loading)],
    }
    if isinstance(lams, dict) and (strays := [one for one in lams if one not in names]):
        raise JaxpriceError(f"lambda is given for {quoted(strays[0])}, which is not in name; add it there")
    built = []
    for one in names:
        own = {key: value for key, value in keys.items() if one in (takers.get(key) or names)} | {"name": one}
        built.append(Principle(**(own | {"lambda": lams.get(one)} if isinstance(lams, dict) else own)))
    return built
