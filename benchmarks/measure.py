"""A free risk-neutral measure for 20 quotes on three factors, beside one price and numpy's finite differences."""

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

import jaxprice as jp
from harness import Row, agree, race
from job import PATHS, RATE, V, fitted

AGES = range(60, 90, 3)
FORWARDS = [(60, 10), (60, 20), (60, 30), (63, 10), (63, 20), (69, 5), (69, 15), (75, 10), (81, 5), (81, 10)]
YEARS, FEW = 50, 10_000
FACTORS = (1 + RATE) ** -np.arange(1.0, YEARS + 1)
LEAST_STEPS = 2
"""The baseline is charged for only this many Jacobians: one to step, and one to see that it has arrived."""


class Baseline:
    """The quotes on fixed paths. All that does not depend on the shift is worked out once."""

    def __init__(self, fit: dict[str, Any], paths: int) -> None:
        e, ar, rng = fit["estimates"], fit["cohort_process"], np.random.default_rng(0)
        self.b, self.root = np.array(e["b"]), np.linalg.cholesky(fit["covariance"])
        steps = fit["drift"] + rng.standard_normal((paths, YEARS, 3)) @ self.root.T
        k = np.array(e["k"])[:, -1] + np.cumsum(steps, axis=1)
        g = [np.full(paths, value) for value in e["g"]]
        for _ in range(YEARS):
            g.append(ar["constant"] + ar["coefficient"] * g[-1] + ar["sd"] * rng.standard_normal(paths))
        self.years, self.ages = np.arange(YEARS), np.arange(30)
        born = fit["start_year"] + self.years[:, None] - 60 - self.ages - e["cohorts"][0]
        eta = k @ self.b + np.array(g).T[:, born]
        self.young = {age: eta[:, self.years[: 90 - age], self.ages[age - 60 :]] for age in AGES}
        self.oldest = eta[:, :, -2:].copy()

    def quotes(self, x: np.ndarray) -> np.ndarray:
        moved = np.cumsum(x.reshape(YEARS, 3) @ self.root.T, axis=0) @ self.b
        before, last = np.moveaxis(np.log(np.log1p(np.exp(self.oldest + moved[:, -2:]))), -1, 0)
        slope, n, j = last - before, 21, np.arange(1, 21)
        bend = (np.log(0.7) - last - n * slope) / (n * (n + 1))
        survival = {}
        for age in AGES:
            young = np.log1p(np.exp(self.young[age] + moved[self.years[: 90 - age], self.ages[age - 60 :]]))
            later = slice(90 - age, 110 - age)
            closed = np.exp(last[:, later] + j * slope[:, later] + j * (j + 1) * bend[:, later])
            survival[age] = np.exp(-np.cumsum(np.hstack([young, closed]), axis=1)).mean(0)
        annuities = [1 + curve @ FACTORS[: len(curve)] for curve in survival.values()]
        return np.array(annuities + [survival[age][term - 1] * V[term - 1] for age, term in FORWARDS])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        here = self.quotes(x)
        return np.array([(self.quotes(x + 1e-5 * axis) - here) / 1e-5 for axis in np.eye(len(x))]).T


def measure() -> Iterator[Row]:
    model, swap = fitted(), jp.LongevitySwap(age=65, term=25)
    quoted = [jp.Annuity(age=age) for age in AGES] + [jp.SForward(age=age, term=term) for age, term in FORWARDS]
    parts = {"mortality": model, "discount": RATE, "simulation": jp.Simulation(paths=PATHS)}
    market = jp.price(quoted, principle=jp.Principle("risk-neutral", [0.1, 0.05, 0.02]), **parts).prices
    quotes = [jp.Quote(contract, price=price) for contract, price in zip(quoted, market.price, strict=True)]
    baseline = Baseline(model.summary(), FEW)

    def check(results: Row) -> None:
        shift = np.array(results["free"].measure["drift_shift"])
        x = np.linalg.solve(baseline.root, shift.T).T.ravel()
        misses = (baseline.quotes(x) - market.price) / (market.sd / np.sqrt(FEW))
        agree("numpy's quotes under our measure, in its standard errors", np.abs(misses).max(), 0, 4)

    versions = {
        "free": lambda: jp.price(swap, principle=jp.Principle("risk-neutral", shape="free"), quotes=quotes, **parts),
        "one price": lambda: jp.price([swap, *quoted], **parts),
    }
    timed = race(versions, check, rounds=3)
    began = time.perf_counter()
    baseline.jacobian(np.zeros(3 * YEARS))
    scaled = (time.perf_counter() - began) * PATHS / FEW * LEAST_STEPS

    work, ours = "20 quotes, 150 unknowns, 10⁶ paths", timed["free"].seconds
    for name, timing in timed.items():
        yield {"work": work, "version": name, "seconds": timing.seconds, "compile": timing.compile}
    yield {"work": work, "version": "free over one price", "ratio": ours / timed["one price"].seconds, "target": "≤ 10"}
    version = f"numpy, scaled from one Jacobian on {FEW:,} paths"
    yield {"work": work, "version": version, "seconds": scaled, "ratio": scaled / ours, "target": "≥ 100"}
