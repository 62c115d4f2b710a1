"""A λ for each of 10,000 annuity quotes, against a loop over scipy's brentq."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

import jaxprice as jp
from harness import Row, agree, race, versus

N, RATE = 10_000, 0.03


def quotes() -> Iterator[Row]:
    table, rng = jp.LifeTable("soa:887"), np.random.default_rng(0)
    q, v = table.to_frame(5).qx.to_numpy(), (1 + RATE) ** -np.arange(1.0, 120)
    ages = rng.integers(55, 86, N)

    def scores(age: int) -> np.ndarray:
        return ndtri(np.cumprod(1 - q[age - 5 : -1]))

    def value(lam: float, z: np.ndarray, price: float = 0) -> float:
        return 1 + ndtr(z + lam) @ v[: len(z)] - price

    prices = np.array([value(lam, scores(age)) for age, lam in zip(ages, rng.uniform(-1, 1, N), strict=True)])
    market = jp.read_quotes(pd.DataFrame({"age": ages, "price": prices}), kind="annuity")

    def loop() -> np.ndarray:
        return np.array([brentq(value, -5, 5, (scores(age), price)) for age, price in zip(ages, prices, strict=True)])

    def ours() -> jp.Result:
        return jp.price(mortality=table, discount=RATE, principle=jp.Wang(fit="each"), quotes=market)

    def check(results: Row) -> None:
        agree("λ", np.abs(results["jaxprice"].calibration["lambda"] - results["brentq"]).max(), 0, 1e-10)

    yield from versus("10,000 quotes", race({"jaxprice": ours, "brentq": loop}, check), {"brentq": 50})
