"""The features that tests/properties combines. A line in one of these tables joins a feature to every relation.

A case is a mortality, a principle, a discount and a group of contracts, which it prices in one deal. Each new shape of
deal takes seconds to compile, so all the relations share the same few cases.
"""

import functools
import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pytest

import jaxprice as jp

# The engines differ by family: known rates, a fitted model's paths, a jump index, and a multi-state model.
KNOWN, FITTED, INDEX, STATES = FAMILIES = "known", "fitted", "index", "states"
ON_LIVES = KNOWN, FITTED

# A deal that holds contracts of all the groups takes far longer to compile than one deal for each.
GROUPS = "plain", "book", "nonlinear"

SIMULATION = {"paths": 8192}


class Mortality(NamedTuple):
    family: str
    keys: dict  # of a deal's [mortality]
    build: Callable  # the same in Python, from its `scale`
    sexes: bool = False  # whether a life must have one


class Contract(NamedTuple):
    kind: str
    build: Callable
    keys: dict  # the same in Python and in a deal
    groups: tuple = ("plain",)


class Principle(NamedTuple):
    keys: dict  # of a deal's [principle]
    quotes: int = 0  # so many of the case's first contracts are quoted
    additive: tuple = FAMILIES  # where the price of a sum is the sum of the prices


class Discount(NamedTuple):
    build: Callable
    keys: dict  # the same in Python and in a deal, but for `model`


@functools.cache
def danish(sex="total"):
    return jp.read_mortality("dk", ages=(60, 89), sex=sex)


def table(name, **keys):
    return Mortality(KNOWN, {"table": name, **keys}, lambda scale: jp.LifeTable(name, scale=scale, **keys))


def law(name, build, **keys):
    return Mortality(KNOWN, {"law": name, **keys}, lambda scale: build(scale=scale, **keys))


def fitted(model, sex="total", **keys):
    def build(scale):
        if isinstance(sex, str):
            return jp.fit(danish(sex), model, scale=scale, **keys)
        return jp.Populations([jp.fit(danish(one), model, scale=scale, **keys) for one in sex])

    stated = {"model": model, "data": "dk", "ages": [60, 89], "sex": sex, **keys}
    return Mortality(FITTED, stated, build, sexes=not isinstance(sex, str))


def jump_index(**keys):
    return Mortality(INDEX, {"model": "jump", "parameters": keys}, lambda scale: jp.JumpIndex(scale=scale, **keys))


def multi_state(rates):
    """Its `scale` in Python is written out, on the moves to "dead" alone."""
    states = list(dict.fromkeys(itertools.chain.from_iterable(rates)))
    moves = [{"from": source, "to": to, "rate": rate} for (source, to), rate in rates.items()]

    def build(scale):
        return jp.MultiState(states, {move: rate * (scale if move[1] == "dead" else 1) for move, rate in rates.items()})

    return Mortality(STATES, {"states": states, "transition": moves}, build)


SICKNESS = {("well", "ill"): 0.03, ("ill", "well"): 0.2, ("well", "dead"): 0.012, ("ill", "dead"): 0.07}

MORTALITIES = {
    "table": table("soa:887"),
    "select": table("soa:1152"),
    "generational": table("soa:887", improvement=0.015, base_year=2000, start_year=2026),
    "law": law("makeham", jp.Makeham, a=3e-4, b=2e-5, c=1.105),
    "lc": fitted("lc"),
    "m7": fitted("m7"),
    "kannisto": fitted("lc", closure={"method": "kannisto"}),
    "basis": fitted("lc", basis={"table": "soa:887"}),
    "sexes": fitted("lc", sex=["male", "female"]),
    "jump": jump_index(drift=-0.008, volatility=0.03, jump_probability=0.04, jump_mean=0.18, jump_sd=0.06),
    "sickness": multi_state(SICKNESS),
    "lapses": multi_state(SICKNESS | {("well", "lapsed"): 0.06}),
}

MEMBERS = [{"age": 65, "payment": 900, "scale": 1}, {"age": 72.4, "payment": 2100, "scale": 1.3}]
POOL = {"lives": 5000, "face": 1e6, "payment": 200, "cap": 400}
COVER = {"age": 50, "term": 12, "state": "well", "annuity": {"ill": 1500}}
DEATH_BENEFIT = [{"from": state, "to": "dead", "amount": 8000} for state in ("well", "ill")]
AT_RISK = {"base_year": 2020, "years": [2022, 2024]}

SWAP, CALL = {"age": 65, "term": 22}, {"age": 65, "term": 18, "strike": 0.5}

CONTRACTS = {
    "annuity": Contract("annuity", jp.Annuity, MEMBERS[0], GROUPS),
    "impaired": Contract("annuity", jp.Annuity, MEMBERS[1], GROUPS),
    "couple": Contract("annuity", jp.Annuity, {"age": 80, "second": {"age": 65}, "reversion": 0.6}),
    "pension": Contract("pension", jp.Pension, {"age": 65, "retirement_age": 68, "escalation": 0.02}),
    "insurance": Contract("insurance", jp.Insurance, {"age": 65, "term": 15, "benefit": 5000}),
    "s-forward": Contract("s-forward", jp.SForward, {"age": 65, "term": 18}),
    "q-forward": Contract("q-forward", jp.QForward, {"age": 74, "term": 10}),
    "swap": Contract("longevity-swap", jp.LongevitySwap, {**SWAP, "notional": 300}),
    "larger-swap": Contract("longevity-swap", jp.LongevitySwap, {**SWAP, "notional": 750}),
    "survivor-bond": Contract("survivor-bond", jp.SurvivorBond, {**SWAP, "coupon": 4, "index": "m"}),
    "book": Contract("portfolio", jp.Portfolio, {"file": MEMBERS, "individual": False}, ("book",)),
    "book-swap": Contract("book-swap", jp.BookSwap, {"portfolio": "book"}, ("book",)),
    "longevity-bond": Contract("longevity-bond", jp.LongevityBond, {"age": 65, "term": 12, **POOL}, ("nonlinear",)),
    "option": Contract("longevity-option", jp.LongevityOption, CALL, ("nonlinear",)),
    "larger-option": Contract("longevity-option", jp.LongevityOption, {**CALL, "notional": 4}, ("nonlinear",)),
    "junior": Contract("catastrophe-bond", jp.CatastropheBond, {**AT_RISK, "attachment": 1.1, "exhaustion": 1.25}),
    "senior": Contract("catastrophe-bond", jp.CatastropheBond, {**AT_RISK, "attachment": 1.25, "exhaustion": 1.45}),
    "cover": Contract("multistate", jp.MultiStatePolicy, {**COVER, "lump_sum": DEATH_BENEFIT}),
}

# For each group: a contract, another with the same payments, and the units of that which make one of the first.
TWINS = {
    "plain": ("swap", "larger-swap", 0.4),
    "book": ("book", "book-swap", 1),
    "nonlinear": ("option", "larger-option", 0.25),
}

PRINCIPLES = {
    "wang": Principle({"name": "wang"}, quotes=1),
    "best-estimate": Principle({"name": "best-estimate"}),
    "hazard": Principle({"name": "proportional-hazard", "lambda": 1.2}, additive=(KNOWN,)),
    "std": Principle({"name": "std"}, quotes=1, additive=()),
    "cost-of-capital": Principle({"name": "cost-of-capital"}, quotes=1),
    "canonical": Principle({"name": "canonical"}, quotes=2),
    "risk-neutral": Principle({"name": "risk-neutral"}, quotes=1),
}

SHORT_RATE = {"rate": 0.02, "mean": 0.035, "reversion": 0.2}
DISCOUNTS = {
    "flat": Discount(jp.FlatRate, {"rate": 0.025}),
    "curve": Discount(jp.Curve, {"curve": {"1": 0.015, "10": 0.028, "30": 0.033}}),
    "vasicek": Discount(jp.Vasicek, {"model": "vasicek", **SHORT_RATE, "volatility": 0.008}),
    "black-karasinski": Discount(jp.BlackKarasinski, {"model": "black-karasinski", **SHORT_RATE, "volatility": 0.2}),
}

QUOTED_OVER_CENTRAL = {KNOWN: 1.03, FITTED: 1.004, INDEX: 0.98, STATES: 1.05}

BONDS, POLICIES = ["junior", "senior"], ["cover"]
ON_SURVIVAL = [name for name in CONTRACTS if name not in BONDS + POLICIES]

# Each line refuses every combination of its families, principles and contracts. The first line that fits gives the
# reason, and test_refusals.py holds the product to it.
REFUSED = [
    ([INDEX, STATES], ["cost-of-capital"], CONTRACTS, "shocks the q of a table"),
    ([KNOWN, INDEX, STATES], ["risk-neutral"], CONTRACTS, "shifts the drift of a fitted model"),
    ([STATES], ["wang", "hazard", "canonical"], CONTRACTS, "mean and variance, not its distribution"),
    ([KNOWN, INDEX], ["canonical"], CONTRACTS, "several quotes only on the paths of a fitted model"),
    ([INDEX], PRINCIPLES, ON_SURVIVAL + POLICIES, "prices only catastrophe bonds"),
    ([STATES], PRINCIPLES, ON_SURVIVAL + BONDS, 'prices only kind = "multistate"'),
    (ON_LIVES, PRINCIPLES, BONDS, "needs an index with jumps"),
    (ON_LIVES, PRINCIPLES, POLICIES, "needs a multi-state model"),
    ([KNOWN], PRINCIPLES, ["option", "larger-option"], "survival is certain"),
    (ON_LIVES, ["cost-of-capital"], ["longevity-bond", "option", "larger-option"], "not linear in survival"),
    ([KNOWN], ["std"], ["longevity-bond", "book", "book-swap"], "priced by distorting survival"),
]
SCENARIOS_REFUSED = {"canonical": "several quotes cannot run scenarios"}


def refusal(family, principle, contract):
    """The reason why this combination is refused, or None."""
    for families, principles, contracts, reason in REFUSED:
        if family in families and principle in principles and contract in contracts:
            return reason
    return None


@functools.cache
def mortality_of(name, scale=1):
    return MORTALITIES[name].build(scale)


class Case(NamedTuple):
    """Names from the tables."""

    mortality: str
    principle: str
    discount: str
    group: str = "plain"

    def __str__(self):
        return "-".join(self)

    @property
    def family(self):
        return MORTALITIES[self.mortality].family

    @property
    def names(self):
        """Of the contracts that it prices."""
        in_group = [name for name, contract in CONTRACTS.items() if self.group in contract.groups]
        return [name for name in in_group if not refusal(self.family, self.principle, name)]

    @property
    def quoted(self):
        return self.names[: PRINCIPLES[self.principle].quotes]

    def keys_of(self, name):
        """A contract's. Where lives need a sex, a man has a wife."""
        keys = {"name": name, **CONTRACTS[name].keys}
        if MORTALITIES[self.mortality].sexes and ("age" in keys or "file" in keys):
            keys["sex"] = "male"
            if "second" in keys:
                keys["second"] = keys["second"] | {"sex": "female"}
        return keys

    def contract(self, name, **changes):
        return CONTRACTS[name].build(**self.keys_of(name) | changes)

    def discounted(self, **changes):
        build, keys = DISCOUNTS[self.discount]
        return build(**{key: value for key, value in keys.items() if key != "model"} | changes)

    def quoted_prices(self):
        return np.array([_quoted_price(self, name) for name in self.quoted])

    def arguments(self, *, scale=1, lam=None, quoted_prices=None):
        """For `price` and `pricing_function`. A `lam` takes the place of the quotes."""
        keys = PRINCIPLES[self.principle].keys
        prices = self.quoted_prices() if quoted_prices is None else quoted_prices
        quotes = [jp.Quote(self.contract(name), price=price) for name, price in zip(self.quoted, prices, strict=True)]
        return {
            "contracts": [self.contract(name) for name in self.names],
            "mortality": mortality_of(self.mortality, scale),
            "discount": self.discounted(),
            "principle": jp.Principle(keys["name"], keys.get("lambda") if lam is None else lam),
            "quotes": quotes if lam is None else [],
            "simulation": jp.Simulation(**SIMULATION),
        }

    def price(self, *, scale=1, lam=None, quoted_prices=None, **changes):
        """The result of the case's deal, with any of the arguments of `jp.price` replaced."""
        return jp.price(**self.arguments(scale=scale, lam=lam, quoted_prices=quoted_prices) | changes)


@functools.cache
def _quoted_price(case, name):
    mortality = mortality_of(case.mortality)
    central = mortality.table() if case.family == FITTED else mortality
    deal = {"mortality": central, "discount": case.discounted(), "simulation": jp.Simulation(**SIMULATION)}
    return QUOTED_OVER_CENTRAL[case.family] * float(jp.price(case.contract(name), **deal).prices.price[0])


@functools.cache
def result_of(case, sensitivities=False):
    """Of the case's deal as it stands."""
    return case.price(sensitivities=sensitivities)


def by_contract(rows):
    return rows.set_index("contract")


def _cases_of(family):
    """The fewest in which the family meets each of its mortalities, principles, discounts and groups of contracts."""
    mortalities = [name for name, mortality in MORTALITIES.items() if mortality.family == family]
    principles = [name for name in PRINCIPLES if not all(refusal(family, name, other) for other in CONTRACTS)]
    columns = [mortalities, principles, DISCOUNTS, GROUPS if family in ON_LIVES else ["plain"]]
    return list(itertools.islice(map(Case, *map(itertools.cycle, columns)), max(map(len, columns))))


CASES = [case for family in FAMILIES for case in _cases_of(family)]
ON_A_TABLE, ON_LC = QUICK = Case("table", "wang", "flat"), Case("lc", "wang", "flat")


def fault(reason):
    """Marks a relation that does not hold yet. The test fails as soon as it does, so that the mark is taken off."""
    return pytest.mark.xfail(strict=True, raises=AssertionError, reason=reason)


def each_case(where=lambda case: True, faults=None, group=None):
    """Parametrize over `case`, and with `faults` over the `names` of its contracts to check. Only QUICK is not slow.

    `faults` maps a reason to a function from a case to the contracts that fail, which then get a test of their own.
    `group` gives every case the same contracts.
    """
    tests = []
    for listed in CASES:
        case = listed._replace(group=group or listed.group)
        if not where(case):
            continue
        marks = [] if listed in QUICK else [pytest.mark.slow]
        if faults is None:
            tests.append(pytest.param(case, marks=marks, id=str(case)))
            continue
        sound = case.names
        for reason, failing in faults.items():
            if names := [name for name in sound if name in failing(case)]:
                tests.append(pytest.param(case, names, marks=[*marks, fault(reason)], id=f"{case}-{names[0]}"))
                sound = [name for name in sound if name not in names]
        if sound:
            tests.append(pytest.param(case, sound, marks=marks, id=str(case)))
    return pytest.mark.parametrize("case" if faults is None else "case, names", tests)


def assert_within(found, expected, tolerance):
    """Each of `found` is within its `tolerance` of what is `expected`. They are numbers, arrays or Series."""
    __tracebackhide__ = True
    gap = abs(found - expected)
    assert np.all(gap <= tolerance), f"the gaps are these multiples of their tolerances:\n{gap / tolerance}"


def sampling_error(*runs):
    """How far the prices of runs on different draws may differ: four standard errors, and rounding."""
    return 4 * np.sqrt(sum(rows.stderr**2 for rows in runs)) + 1e-8 * abs(runs[0].price)
