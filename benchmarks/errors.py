"""Whether the standard errors are honest: the misses of 200 seeds, in units of the errors that they state."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

import jaxprice as jp
import job
from harness import Row

SEEDS, PATHS = 200, 2**15
CONTRACTS = [
    jp.LongevitySwap(age=job.AGE, term=job.TERM, name="swap"),
    jp.SForward(age=job.AGE, term=35, name="S-forward"),
    jp.QForward(age=70, term=10, name="q-forward"),
]


def errors() -> Iterator[Row]:
    model, quote = job.fitted(), jp.Quote(jp.Annuity(age=job.AGE), price=job.QUOTE)

    def prices(paths: int, sampler: str, seed: int) -> pd.DataFrame:
        simulation = jp.Simulation(paths=paths, sampler=sampler, seed=seed)
        result = jp.price(CONTRACTS, mortality=model, discount=job.RATE, quotes=quote, simulation=simulation)
        return result.prices.set_index("contract")

    truth = prices(2**24, "sobol", SEEDS).price
    for sampler in ("sobol", "random"):
        runs = [prices(PATHS, sampler, seed) for seed in range(SEEDS)]
        misses = np.array([(run.price - truth) / run.stderr for run in runs])
        for contract, missed in zip(truth.index, misses.T, strict=True):
            yield {
                "work": f"{SEEDS} seeds, {sampler}",
                "version": contract,
                "mean miss": missed.mean(),
                "rms miss": np.sqrt(np.mean(missed**2)),
                "within 2": np.mean(np.abs(missed) < 2),
            }
