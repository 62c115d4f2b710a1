"""What is charged for risk. A new principle is a rule in the kernels' measures/rules.py, and one entry of `RULES`."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, model_validator

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Number, Positive, Spec, pick
from jaxprice.runtime.compute import hot, in_float64
from jaxprice.vocabulary.protocols import SurvivalDistortion
from jaxprice.vocabulary.shown import figure_for
from jaxprice_kernels.measures import rules
from jaxprice_kernels.measures.rules import Rule

if TYPE_CHECKING:
    from matplotlib.figure import Figure

BEST_ESTIMATE = "best-estimate"
CANONICAL = "canonical"
RISK_NEUTRAL = "risk-neutral"
COST_OF_CAPITAL = "cost-of-capital"

TWELVE: dict[str, Rule] = {
    "wang": rules.WANG,
    "proportional-hazard": rules.PROPORTIONAL_HAZARD,
    "dual-power": rules.DUAL_POWER,
    "gini": rules.GINI,
    "denneberg": rules.DENNEBERG,
    "exponential": rules.EXPONENTIAL,
    "logarithmic": rules.LOGARITHMIC,
    "esscher": rules.ESSCHER,
    CANONICAL: rules.ESSCHER,  # they differ only in how they meet several quotes
    "std": rules.STD,
    "variance": rules.VARIANCE,
    "mad": rules.MAD,
}
"""The principles that the name "all" stands for."""

RULES: dict[str, Rule | Callable[[float], Rule]] = {
    **TWELVE,
    "wang-t": rules.wang_t,
    RISK_NEUTRAL: rules.MOVED_PATHS,
    COST_OF_CAPITAL: rules.COST_OF_CAPITAL,
    BEST_ESTIMATE: rules.BEST_ESTIMATE,
}
"""Every principle by name: its rule, or a function from `df` to its rule. The keys that it takes follow from that."""

ActsOn = Literal["quote", "contract", "cashflow", "lifetime", "yearly"]
QuoteFit = Literal["joint", "each"]
Shape = Literal["constant", "free"]


def takes_df(name: str) -> bool:
    return callable(RULES.get(name))


def takes_spread(name: str) -> bool:
    return isinstance(RULES.get(name), rules.Loading)


def moves_paths(name: str) -> bool:
    return name == RISK_NEUTRAL


def _as_lambda(lam: object) -> object:
    return lam.tolist() if isinstance(lam, np.ndarray) else lam


class Principle(Spec):
    """A premium principle by name, which says what is charged for risk.

    Args:
        name ("wang"): A distortion ("wang", "wang-t", "proportional-hazard", "dual-power", "gini", "denneberg",
            "exponential", "logarithmic"), a weighting ("esscher", "canonical"), a loading ("std", "variance", "mad"),
            "risk-neutral", "cost-of-capital" or "best-estimate". docs/methods.md has their formulas.
        lam: λ. Leave it out to have it solved from quotes. "risk-neutral" shifts a fitted model's drift, and its λ is
            the first factor's market price of risk, or a list with each factor's. "cost-of-capital" adds Solvency II's
            risk margin, and its λ is the yearly cost, as 0.06.
        on: What it acts on. On a fitted model that is the paths, ranked by the "quote" (the default if there is one)
            or by each "contract", or else each "cashflow" alone. On a table or a law, a distortion acts on survival
            over the "lifetime" (the default) or "yearly".
        fit ("joint"): With several quotes, one λ for all by least squares, or a λ for "each".
        df: The degrees of freedom of "wang-t".
        spread (0): Added to the discount rate under "std", "variance" and "mad".
        shape ("constant"): Whether a risk-neutral shift that is solved from quotes is the same in all years, or "free".

    >>> import jaxprice as jp
    >>> round(jp.Principle("std", 0.5).premium([0, 100]), 2)
    75.0
    """

    name: str = "wang"
    lam: Annotated[Number | tuple[Number, ...] | None, BeforeValidator(_as_lambda)] = Field(None, alias="lambda")
    on: ActsOn | None = None
    df: Annotated[Positive, Field(le=1e4)] | None = None
    fit: QuoteFit = "joint"
    spread: Annotated[Number, Field(gt=-0.1, lt=0.1)] = 0
    shape: Shape | None = None

    # Every keyword defaults to None, so that a result can list exactly the keys that were given.
    @suggests_keywords
    def __init__(
        self,
        /,
        name: str = "wang",
        lam: float | Sequence[float] | None = None,
        *,
        on: ActsOn | None = None,
        df: float | None = None,
        fit: QuoteFit | None = None,
        spread: float | None = None,
        shape: Shape | None = None,
    ) -> None:
        super().__init__(name=name, lam=lam, **stated(Principle.__init__, locals()))

    @staticmethod
    def from_keys(keys: Mapping[str, object]) -> "Principle":
        """The principle with a deal's `keys`, so that a refusal spells `lambda` as the deal does."""
        principle = Principle.__new__(Principle)
        Spec.__init__(principle, **keys)
        return principle

    @model_validator(mode="after")
    def _check(self) -> "Principle":
        rule = self.rule
        if takes_df(self.name) != (self.df is not None):
            raise _misplaced_df()
        if self.spread and not isinstance(rule, rules.Loading):
            *others, last = filter(takes_spread, RULES)
            raise ValueError(f"spread is for the real-world principles {', '.join(others)} and {last}; remove it")
        if not self.moves_paths and (self.shape is not None or isinstance(self.lam, tuple)):
            raise ValueError(f"a shape, and a list for lambda, are for {RISK_NEUTRAL} alone; remove that")
        if self.moves_paths and (self.on is not None or self.fit != "joint"):
            raise ValueError(f"{RISK_NEUTRAL} gives one measure for all contracts and quotes; remove `on` and `fit`")
        if self.charges_capital and self.on is not None:
            raise ValueError(f"{COST_OF_CAPITAL} adds a margin to each contract's best estimate; remove `on`")
        if self.shape == "free" and self.lam is not None:
            raise ValueError('shape = "free" is solved from quotes; remove it, or remove lambda')
        if self.lam is not None:
            self._check_bounds(np.atleast_1d(self.lam))
        return self

    @property
    def moves_paths(self) -> bool:
        """Whether it prices on paths of its own, where the others weight those of the real world."""
        return moves_paths(self.name)

    @property
    def charges_capital(self) -> bool:
        return self.name == COST_OF_CAPITAL

    @property
    def one_lambda(self) -> float | None:
        """The λ of a principle that acts on a distribution, if it is given."""
        if self.charges_capital:
            raise JaxpriceError(f"{self.name} charges for a contract's capital, and acts on no table or sample")
        if self.moves_paths or isinstance(self.lam, tuple):
            raise JaxpriceError(f"{self.name} moves the paths of a fitted model, and acts on no table or sample")
        return self.lam

    @property
    def rule(self) -> Rule:
        """Its formula, as the kernels take it."""
        entry = pick("name", self.name, RULES)
        if isinstance(entry, Rule):
            return entry
        if self.df is None:
            raise _misplaced_df()
        return entry(self.df)

    @property
    def neutral(self) -> bool:
        """Whether it charges nothing for risk, and so has no λ."""
        return self.rule is rules.BEST_ESTIMATE

    def check_at(self, lam: np.ndarray) -> None:
        """Refuse a λ at which the principle is none."""
        self._check_bounds(lam)

    def _check_bounds(self, lam: np.ndarray) -> None:
        rule = self.rule
        inside = (lam >= rule.low) & (lam <= rule.high) if rule.closed else (lam > rule.low) & (lam < rule.high)
        if self.charges_capital and not inside.all():
            raise JaxpriceError(f"lambda = {lam[~inside][0]:g} is the yearly cost of capital; write 0.06 for 6%")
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
        if self.one_lambda is None:
            raise JaxpriceError("a risk-adjusted table needs a λ; set lam")
        return SurvivalDistortion(self.rule, self.one_lambda, "yearly" if self.on == "yearly" else "lifetime")

    @in_float64
    def premium(
        self,
        losses: ArrayLike,
        weights: ArrayLike | None = None,
        *,
        attachment: float | None = None,
        limit: float | None = None,
    ) -> float:
        """The premium for a sample of losses, at the principle's λ.

        Args:
            losses: The outcomes [n], in any order.
            weights: Their probabilities [n], up to a factor; by default all alike.
            attachment, limit: If either is given, only the layer min((loss − attachment)₊, limit) is priced.

        >>> import jaxprice as jp
        >>> round(jp.Wang(0.25).premium([0, 100], weights=[9, 1], attachment=20, limit=50), 2)
        7.56
        """
        if self.one_lambda is None and not self.neutral:
            raise JaxpriceError(f"{self.name} needs a λ to give a premium; set lam")
        sample = _sample("losses", losses)
        mass = np.ones(len(sample)) if weights is None else _sample("weights", weights)
        if len(mass) != len(sample) or (mass < 0).any() or not mass.any():
            raise JaxpriceError("weights should have one value for each loss, none negative and not all 0")
        if attachment is None and limit is not None:
            attachment = 0
        layer = _Layer(attachment=attachment, limit=limit)
        lam = np.array(float(self.one_lambda or 0))
        self.check_at(lam)
        return float(hot(rules.layer_premium)(self.rule, sample, mass, layer.attachment, layer.limit or math.inf, lam))


class Wang(Principle):
    """Wang's transform, which replaces each probability s of a larger loss by Φ(Φ⁻¹(s) + λ).

    Args:
        lam: λ, the market price of risk. Leave it out to have it solved from quotes.
        on: What it acts on. On a fitted model that is the paths, ranked by the "quote" (the default if there is one)
            or by each "contract", or else each "cashflow" alone. On a table or a law, a distortion acts on survival
            over the "lifetime" (the default) or "yearly".
        fit ("joint"): With several quotes, one λ for all by least squares, or a λ for "each".

    >>> import jaxprice as jp
    >>> round(jp.Wang(0.25).premium([0, 100]), 2)
    59.87
    """

    @suggests_keywords
    def __init__(
        self,
        /,
        lam: float | None = None,
        *,
        on: ActsOn | None = None,
        df: float | None = None,
        fit: QuoteFit | None = None,
        spread: float | None = None,
    ) -> None:
        super().__init__("wang", lam, on=on, df=df, fit=fit, spread=spread)


class _Layer(Spec):
    attachment: Number | None
    limit: Positive | None


def _misplaced_df() -> JaxpriceError:
    names = " and ".join(filter(takes_df, RULES))
    return JaxpriceError(f"df, the degrees of freedom, is needed by {names} and by no other principle")


def _sample(name: str, values: ArrayLike) -> np.ndarray:
    refusal = JaxpriceError(f"{name} should be a one-dimensional array of finite numbers, with at least one")
    try:
        sample = np.asarray(values, float)
    except (TypeError, ValueError):
        raise refusal from None
    if sample.ndim != 1 or not len(sample) or not np.isfinite(sample).all():
        raise refusal
    return sample
