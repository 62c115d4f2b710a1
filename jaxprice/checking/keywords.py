"""Public functions name every key as a parameter, and leave the checking to the `Spec` that defines it."""

import functools
import inspect
from collections.abc import Callable, Mapping
from typing import ParamSpec, TypeVar

from .errors import JaxpriceError, choices, quoted

Parameters = ParamSpec("Parameters")
Returned = TypeVar("Returned")

_signature = functools.cache(inspect.signature)
_DEAL_SPELLINGS = {"lambda": "lam"}


def suggests_keywords(function: Callable[Parameters, Returned]) -> Callable[Parameters, Returned]:
    """Refuse a misspelt keyword as a deal file's would be, with the nearest known one, in place of a TypeError."""
    known = [name for name in _signature(function).parameters if name != "self"]

    @functools.wraps(function)
    def checked(*args: Parameters.args, **keywords: Parameters.kwargs) -> Returned:
        for key in list(keywords):
            if _DEAL_SPELLINGS.get(key) in known and _DEAL_SPELLINGS[key] not in keywords:
                keywords[_DEAL_SPELLINGS[key]] = keywords.pop(key)
            elif key not in known:
                spelled = ["lambda" if name == "lam" else name for name in known]
                raise JaxpriceError(f"unknown key {quoted(key)}; {choices(key, spelled)}")
        return function(*args, **keywords)

    return checked


def stated(function: Callable[..., object], arguments: Mapping[str, object]) -> dict[str, object]:
    """The keyword-only arguments of a call that are not left at their defaults. Pass `locals()` as `arguments`."""
    return {
        name: arguments[name]
        for name, parameter in _signature(function).parameters.items()
        if parameter.kind is parameter.KEYWORD_ONLY and arguments[name] is not parameter.default
    }
