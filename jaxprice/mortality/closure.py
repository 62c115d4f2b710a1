"""The keys that say how death rates go on past the last known age, for tables and for fitted models."""

from typing import Annotated, Literal

from pydantic import Field, model_validator

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import Positive, Range, Spec, Whole
from jaxprice_kernels.projection.closure import Closing


class Closure(Spec):
    """The old-age closure: death rates m from the last known age up to `age`. Nobody lives a year past that.

    Under Coale and Kisker's, ln m is a parabola in age that reaches m = `rate` there. Under Kannisto's, logit m follows
    its least-squares line through `ages`, which by default are the last eleven.
    """

    method: Literal["coale-kisker", "kannisto"] = "coale-kisker"
    age: Annotated[Whole, Field(ge=1, le=149)] = 110
    rate: Annotated[Positive, Field(le=10)] = 0.7
    ages: Range | None = None

    @model_validator(mode="after")
    def _check(self) -> "Closure":
        if self.method == "kannisto" and "rate" in self.model_fields_set:
            raise ValueError("Kannisto's line reaches no given rate; remove `rate`")
        if self.method != "kannisto" and self.ages is not None:
            raise ValueError('`ages` are those of Kannisto\'s line; set method = "kannisto", or remove them')
        return self

    def after(self, first_age: int, last_age: int) -> Closing:
        """The closure as the kernels take it, for rates that are known from `first_age` to `last_age`."""
        if self.method != "kannisto":
            return Closing(last_age, self.age, self.rate, kannisto=None)
        low, high = self.ages or (max(last_age - 10, first_age), last_age)
        if not first_age <= low < high <= last_age:
            raise JaxpriceError(f"closure.ages should be two or more of the ages {first_age}-{last_age}; correct them")
        return Closing(last_age, self.age, self.rate, kannisto=range(low, high + 1))
