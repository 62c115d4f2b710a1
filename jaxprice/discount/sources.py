"""Which kind of discount a deal's [discount] describes."""

from collections.abc import Mapping

from jaxprice.checking.errors import JaxpriceError
from jaxprice.checking.spec import pick

from .base import Discount, FlatRate, as_discount
from .curves import Curve
from .short_rates import BlackKarasinski, Vasicek

MODELS: dict[str, type[Discount]] = {"vasicek": Vasicek, "black-karasinski": BlackKarasinski}
"""Each model of the short rate, by the name that a deal's `model` gives it."""


def discount_from(keys: Mapping[str, object]) -> Discount:
    """A `model` of the short rate, a `curve`, or a flat `rate`."""
    if "model" in keys:
        model: type[Discount] = pick("model", keys["model"], MODELS)
        return model(**{key: value for key, value in keys.items() if key != "model"})
    if "curve" in keys and "rate" in keys:
        raise JaxpriceError("give rate or curve, not both")
    flat: type[Discount] = FlatRate
    return Curve.from_keys(keys) if "curve" in keys else flat(**keys)


@as_discount.register(Mapping)
def _inflation_from(keys: Mapping[str, object]) -> Discount:
    """The keys of any other discount. As wherever a source stands, `file` may name the curve."""
    if "file" in keys and "curve" in keys:
        raise JaxpriceError("give file or curve, not both")
    return discount_from({"curve" if key == "file" else key: value for key, value in keys.items()})
