"""The main job: m7 on Danish data, closure, Wang calibrated to an annuity at 65, and a 25-year swap."""

from typing import Any

import numpy as np

import jaxprice as jp

PATHS, RATE, QUOTE, AGE, TERM = 1_000_000, 0.017, 17.9, 65, 25
V = (1 + RATE) ** -np.arange(1.0, 111 - AGE)
"""Discount factors of the annuity's payments after the first."""


def fitted(model: str = "m7") -> jp.FittedModel:
    return jp.fit(jp.read_mortality("dk", ages=(60, 89)), model)


def priced(
    model: jp.FittedModel, paths: int = PATHS, sampler: str = "random", quote: float = QUOTE, seed: int = 0, **more: Any
) -> jp.Result:
    return jp.price(
        [jp.LongevitySwap(age=AGE, term=TERM)],
        mortality=model,
        discount=RATE,
        quotes=[jp.Quote(jp.Annuity(age=AGE), price=quote)],
        simulation=jp.Simulation(paths=paths, sampler=sampler, seed=seed),
        **more,
    )
