"""Which principles a user asks for, in Python or in a deal's [principle]."""

from collections.abc import Mapping, Sequence
from typing import TypeAlias

from jaxprice.checking.errors import JaxpriceError, quoted
from jaxprice.checking.spec import pick

from .principle import BEST_ESTIMATE, COST_OF_CAPITAL, RULES, TWELVE, Principle, moves_paths, takes_df, takes_spread

ALL = "all"

Principles: TypeAlias = Principle | str | Sequence[Principle | str] | None


def _weights_paths(name: str) -> bool:
    return not moves_paths(name)


_TAKEN_BY_SOME = {
    "df": takes_df,
    "spread": takes_spread,
    "shape": moves_paths,
    "on": lambda name: _weights_paths(name) and name != COST_OF_CAPITAL,
    "fit": _weights_paths,
}
"""The keys that only some principles take, each with the test of a principle's name."""


def principles_of(choice: Principles, has_quotes: bool, own_lambdas: Sequence[bool]) -> list[Principle]:
    """`own_lambdas` says, for each risk in the deal's contracts, whether the contract brings its λ."""
    if choice is None:
        choice = "wang" if has_quotes or any(own_lambdas) else BEST_ESTIMATE
    principles = []
    for item in choice if isinstance(choice, list | tuple) else [choice]:
        if isinstance(item, Principle):
            principles.append(item)
        else:
            principles += principles_from({"name": item})
    if not principles or len({principle.name for principle in principles}) < len(principles):
        raise JaxpriceError("name at least one principle, and each only once")
    for principle in principles:
        _check_source_of_lambda(principle, has_quotes, needs_lambda=not all(own_lambdas))
    return principles


def _check_source_of_lambda(principle: Principle, has_quotes: bool, needs_lambda: bool) -> None:
    """λ is given or solved from quotes, and never both."""
    if principle.neutral:
        return
    if has_quotes and principle.lam is not None:
        raise JaxpriceError(
            f"the principle {principle.name} has both a lambda and a quote to solve it from; remove one"
        )
    if needs_lambda and not has_quotes and principle.lam is None:
        meaning = ", its yearly cost," if principle.charges_capital else ""
        raise JaxpriceError(f"the principle {principle.name} has no λ; give lambda{meaning} or a quote")


def principles_from(keys: Mapping[str, object]) -> list[Principle]:
    """A deal's [principle]. Of several principles, each takes the keys that concern it; `lambda` may be a table."""
    names = _names_in(keys.get("name", "wang"))
    lambdas = keys.get("lambda")
    if isinstance(lambdas, dict):
        for name in lambdas:
            if name not in names:
                raise JaxpriceError(f"lambda is given for {quoted(name)}, which is not in name; add it there")
    principles = []
    for name in names:
        its_keys = {key: value for key, value in keys.items() if name in _takers(key, names)}
        its_keys["name"] = name
        if isinstance(lambdas, dict):
            its_keys["lambda"] = lambdas.get(name)
        principles.append(Principle.from_keys(its_keys))
    return principles


def _names_in(choice: object) -> list[str]:
    """The principles' names, from one name, a list of names, or "all"."""
    if choice == ALL:
        return list(TWELVE)
    names = choice if isinstance(choice, list) else [choice]
    for name in names:
        pick("name", name, dict.fromkeys([*RULES, ALL]))  # refuses an unknown one
    return [str(name) for name in names]


def _takers(key: str, names: list[str]) -> list[str]:
    """The principles that get a key. One that none of them takes goes to all, so that it is refused."""
    if key not in _TAKEN_BY_SOME:
        return names
    return list(filter(_TAKEN_BY_SOME[key], names)) or names
