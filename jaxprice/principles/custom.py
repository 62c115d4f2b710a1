"""A distortion that the user writes."""

import functools
import math
from collections.abc import Callable
from typing import TypeAlias

import jax
import numpy as np

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Number, Spec
from jaxprice.runtime.compute import in_float64
from jaxprice_kernels.measures import rules
from jaxprice_kernels.measures.rules import Rule

from .principle import RULES, ActsOn, Principle, QuoteFit

DistortionFunction: TypeAlias = Callable[..., jax.Array]
"""g(s, lam)."""


class Distortion(Principle):
    """A distortion of your own, which replaces each probability s of a larger loss by g(s, λ).

    Args:
        g: The function g(s, lam), written with jax.numpy. It rises in s from 0 to 1, and is monotone in lam.
        lam: λ. Leave it out to have it solved from quotes.
        name ("custom"): Its label in the result.
        start (0), low, high: The search for λ begins at `start`, and stays strictly between `low` and `high`.
        on, fit: What it acts on, and how it meets several quotes, as for a `Principle`.

    >>> import jaxprice as jp
    >>> power = jp.Distortion(lambda s, lam: s ** (1 / lam), 2, start=1, low=0)
    >>> round(power.premium([0, 100]), 2)
    70.71
    """

    g: DistortionFunction
    start: Number = 0
    low: Number | None = None
    high: Number | None = None

    @suggests_keywords
    def __init__(
        self,
        /,
        g: DistortionFunction,
        lam: float | None = None,
        name: str = "custom",
        *,
        on: ActsOn | None = None,
        df: float | None = None,
        fit: QuoteFit | None = None,
        spread: float | None = None,
        start: float | None = None,
        low: float | None = None,
        high: float | None = None,
    ) -> None:
        Spec.__init__(self, name=name, lam=lam, g=g, **stated(Distortion.__init__, locals()))
        if name in RULES:
            raise JaxpriceError(f"the name {name!r} is taken by a built-in principle; choose another")
        if lam is None and not self.rule.low < self.start < self.rule.high:
            raise JaxpriceError(f"start = {self.start:g} should lie strictly between low and high; set it")
        self.check_at(np.array(self.start if lam is None else lam))

    @property
    def rule(self) -> Rule:
        low = -math.inf if self.low is None else self.low
        high = math.inf if self.high is None else self.high
        return _rule_of(self.g, start=self.start, low=low, high=high)

    @in_float64
    def check_at(self, lam: np.ndarray) -> None:
        """Also refuse a g that is no distortion at the least or the greatest λ."""
        super().check_at(lam)
        for extreme in {float(lam.min()), float(lam.max())}:
            if not _rises_from_0_to_1(self._on_a_grid(extreme)):
                raise JaxpriceError(
                    f"{self.name} does not rise from g(0) = 0 to g(1) = 1 at λ = {extreme:g}; bound λ, or mend g"
                )

    def _on_a_grid(self, lam: float) -> np.ndarray:
        s = np.linspace(0, 1, 513)
        try:
            return np.broadcast_to(jax.jit(self.g)(s, lam), s.shape)
        except (TypeError, ValueError) as error:
            cause, _, _ = str(error).partition("\n")
            raise JaxpriceError(f"g(s, lam) should work on arrays through jax.numpy, with no `if`: {cause}") from None


def _rises_from_0_to_1(g: np.ndarray) -> bool:
    # The ends may be 0/0, which no comparison below catches: pricing never evaluates g there.
    wrong_end = abs(g[0]) > 1e-9 or abs(g[-1] - 1) > 1e-9
    rises = np.diff(g[1:-1], prepend=0, append=1) >= -1e-12
    return bool(rises.all()) and not wrong_end


@functools.lru_cache(maxsize=64)
def _rule_of(g: DistortionFunction, *, start: float, low: float, high: float) -> Rule:
    """The same g always gives the same rule, so that its kernels are compiled once."""
    return rules.Distortion(g=g, neutral=start, low=low, high=high)
