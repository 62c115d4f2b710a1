"""A grid of 1,000 scenarios against 1,000 separate calls, on the main job's model and on a life table.

Only a random few of the separate calls are made, and their time is scaled up to 1,000. Their models are fitted, and
their tables read, before the clock starts.
"""

import itertools
from collections.abc import Callable, Iterator

import numpy as np

import jaxprice as jp
from harness import Row, agree, race, versus
from job import AGE, PATHS, QUOTE, RATE, TERM

RATES = np.linspace(RATE - 0.001, RATE + 0.001, 10).tolist()
QUOTES = np.linspace(QUOTE - 0.2, QUOTE + 0.2, 10).tolist()
SHOCKS = np.linspace(0.95, 1.04, 10).round(2).tolist()
SCENARIOS = list(itertools.product(RATES, SHOCKS, QUOTES))


def _priced(mortality: object, rate: float, quote: float, scenarios: jp.Scenarios | None = None) -> jp.Result:
    return jp.price(
        [jp.LongevitySwap(age=AGE, term=TERM)],
        mortality=mortality,
        discount=rate,
        quotes=[jp.Quote(jp.Annuity(age=AGE), price=quote)],
        simulation=jp.Simulation(paths=PATHS, sampler="random"),
        scenarios=scenarios,
    )


def _against_separate_calls(work: str, shocked: Callable[[float], object], calls: int, rounds: int) -> Iterator[Row]:
    chosen = np.random.default_rng(0).choice(len(SCENARIOS), calls, replace=False)
    few = [SCENARIOS[number] for number in chosen]
    by_shock = {shock: shocked(shock) for shock in {1.0, *(shock for _, shock, _ in few)}}
    scenarios = jp.Scenarios(rate=RATES, mortality=SHOCKS, quote=QUOTES)
    name = f"separate calls (scaled from {calls})"

    def check(results: Row) -> None:
        rows = results["jaxprice"].scenarios
        agree("scenarios priced", rows.price.notna().sum(), len(SCENARIOS), 0)
        for number, result in zip(chosen, results[name], strict=True):
            row, alone, calibration = rows.iloc[number], result.prices.iloc[0], result.calibration.iloc[0]
            # A model with another `scale` turns its draws another way, so the two may be independent estimates.
            agree("price", row.price, alone.price, 4 * np.sqrt(2) * alone.stderr + 1e-9)
            agree("lambda", row["lambda"], alone["lambda"], 4 * np.sqrt(2) * calibration.stderr + 1e-9)
            agree("stderr", row.stderr, alone.stderr, 0.6 * alone.stderr)

    versions = {
        "jaxprice": lambda: _priced(by_shock[1.0], RATE, QUOTE, scenarios),
        name: lambda: [_priced(by_shock[shock], rate, quote) for rate, shock, quote in few],
    }
    timed = race(versions, check, rounds)
    separate = timed[name]
    compiling = separate.compile
    separate.seconds *= len(SCENARIOS) / calls
    separate.first = separate.seconds + compiling
    yield from versus(work, timed, {name: 20})


def grid() -> Iterator[Row]:
    data = jp.read_mortality("dk", ages=(60, 89))
    yield from _against_separate_calls(
        "1,000 scenarios, a million paths", lambda shock: jp.fit(data, "m7", scale=shock), calls=8, rounds=2
    )
    yield from _against_separate_calls(
        "1,000 scenarios, a table", lambda shock: jp.LifeTable("soa:887", scale=shock), calls=50, rounds=3
    )
