"""A payoff that the user writes."""

import datetime
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Self, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from pydantic import Field, PrivateAttr

from jaxprice.checking.errors import JaxpriceError, about
from jaxprice.checking.keywords import stated, suggests_keywords
from jaxprice.checking.spec import Positive, Spec, Term
from jaxprice.runtime.compute import in_float64
from jaxprice.vocabulary.dates import ValuationDate
from jaxprice.vocabulary.lives import Person
from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.paths.legs import Derived
from jaxprice_kernels.securities.payoffs import Function

from .base import Contract, DerivedFlow, Flow, Life, Lifespans
from .options import survival_of

PayoffFunction: TypeAlias = Callable[[jax.Array], jax.Array]

MAX_LIVES = 64


@dataclass(frozen=True, eq=False)
class FunctionFlow(DerivedFlow):
    pays: Callable[[Array], Array]

    def kernel(self, legs: Mapping[Life, int], mortality: Lifespans) -> Derived:
        return Function(survival_of(self.lives, self.seen, legs, mortality), self.pays)


class Payoff(Contract):
    """A contract of your own, on a fitted model: at the years 1 to `term` it pays `notional` × function(survival).

    Args:
        function: Written with jax.numpy. It gets one path's survival to those years, as an array [term], or with
            `lives` as [term, lives]. It returns what is paid at each of those years [term]. Any variables that it reads
            keep the values that they have when the payoff is made.
        term: Whole years.
        age or date_of_birth: The life's age in years, or a date that gives it at the valuation date.
        sex, population: Which of the mortality's sexes ("male", "female" or "total") and populations the life has.
        scale (1), age_rating (0): A multiplier of its force of mortality; years added to its age for mortality.
        lives: In place of `age`, a list of up to 64 ages or dicts of a life's keys. The keys above are their defaults.
        notional (1): The amount that the function's values are multiplied by.
        name: The contract's label in the result.
        indexed (False): Whether its amounts are in today's money, and grow with the discount's `inflation`.
        calibrated_to: Where each quote has its own λ, the labels of the quotes to take this contract's from.

    >>> import jax.numpy as jnp, jaxprice as jp
    >>> floor = jp.Payoff(lambda survival: jnp.maximum(0.6 - survival, 0), age=65, term=20)
    >>> model = jp.fit(jp.read_mortality("dk", ages=(60, 89)), "lc")
    >>> result = jp.price(floor, mortality=model, discount=0.017, simulation=jp.Simulation(paths=16_384))
    >>> print(result.prices.price[0].round(3))
    0.093
    """

    kind = "payoff"
    size_keys = ("notional",)

    function: PayoffFunction
    term: Term
    notional: Positive = 1
    lives: Annotated[tuple[Person, ...], Field(min_length=1, max_length=MAX_LIVES)]

    _pays: Callable[[Array], Array] = PrivateAttr()

    @suggests_keywords
    def __init__(
        self,
        function: PayoffFunction,
        *,
        term: int | None = None,
        age: float | None = None,
        date_of_birth: datetime.date | str | None = None,
        sex: str | None = None,
        population: str | None = None,
        scale: float | None = None,
        age_rating: float | None = None,
        lives: Sequence[float | Mapping[str, object]] | None = None,
        notional: float | None = None,
        name: str | None = None,
        indexed: bool | None = None,
        calibrated_to: Mapping[str, str | float] | None = None,
    ) -> None:
        keys: dict[str, Any] = stated(Payoff.__init__, locals())
        shared = {key: keys.pop(key) for key in Person.key_names() if key in keys}
        if lives is None:
            keys["lives"] = [Person(**shared)]
        elif age is not None or date_of_birth is not None or not isinstance(lives, list | tuple):
            raise JaxpriceError("give one life's age, or else `lives` as a list of ages or of lives' keys")
        else:
            keys["lives"] = [shared | (dict(life) if isinstance(life, Mapping) else {"age": life}) for life in lives]
        Spec.__init__(self, function=function, **keys)

        with about(f"the payoff {name or getattr(function, '__name__', 'function')!r}"):
            self._pays = self._traced(lambda survival: function(survival[:, 0] if lives is None else survival))

    @in_float64
    def _traced(self, function: PayoffFunction) -> Callable[[Array], Array]:
        """The function, traced once, so that the variables that it reads keep the values that they have now."""
        survival = jax.ShapeDtypeStruct((self.term, len(self.lives)), float)
        try:
            traced = jax.make_jaxpr(lambda survival: jnp.asarray(function(survival), float))(survival)
        except (TypeError, ValueError, IndexError) as error:
            cause, _, _ = str(error).partition("\n")
            raise JaxpriceError(f"it should work on an array through jax.numpy, with no `if`: {cause}") from None
        if (shape := traced.out_avals[0].shape) != (self.term,):
            raise JaxpriceError(
                f"it returns the shape {shape}, but should return ({self.term},): what is paid at each year of the "
                "term, with 0 where nothing is"
            )
        constants = [np.array(constant) for constant in traced.consts]
        return lambda survival: jax.core.eval_jaxpr(traced.jaxpr, constants, survival)[0]

    @property
    def age(self) -> float:
        """The first life's age. With `sex`, it picks a λ among those of several quotes."""
        return self.lives[0].age

    @property
    def sex(self) -> str | None:
        return self.lives[0].sex

    @property
    def size(self) -> float:
        return self.notional

    def dated(self, date: ValuationDate | None) -> Self:
        return self.model_copy(update={"lives": tuple(person.dated(date) for person in self.lives)})

    def insured_lives(self) -> list[Life]:
        return [person.life for person in self.lives]

    def flows(self, mortality: Lifespans) -> list[Flow]:
        flow = Flow.of(np.arange(1, self.term + 1), 1, *self.insured_lives())
        return [FunctionFlow(**vars(flow), pays=self._pays)]
