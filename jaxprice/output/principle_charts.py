"""Charts of what a principle does to a distribution."""

from functools import partial
from typing import Any

import numpy as np
from jax.scipy.special import ndtri

from jaxprice.contracts.base import Contract
from jaxprice.engines.choice import engine_for
from jaxprice.engines.job import Job
from jaxprice.engines.paths import PathEngine
from jaxprice.front.lives import simulate_lives
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.principles.principle import Principle
from jaxprice.tools.drawing import BLUE, ORANGE, Chart, label, money
from jaxprice.tools.runtime import light
from jaxprice_kernels.measures.rules import Rule, Weighting

PATHS = 2**15


def _weights(rule: Weighting, key: Any, lam: Any) -> Any:
    return rule.weights(1 + 0 * key, key)(lam)


def weights_of(rule: Rule, key: np.ndarray, lam: float) -> np.ndarray:
    """Of equally likely outcomes, in any order."""
    return light(_weights)(rule, np.sort(key), np.array(float(lam)))[np.argsort(np.argsort(key))]


def histograms(axes: Any, values: np.ndarray, weights: np.ndarray | None, name: str) -> None:
    edges = np.histogram_bin_edges(values, 60, (values.min() - 1e-9, values.max() + 1e-9))
    axes.hist(values, edges, density=True, color=BLUE, alpha=0.35, label="real world")
    axes.axvline(values.mean(), color=BLUE, lw=1)
    if weights is not None:
        axes.hist(
            values, edges, density=True, weights=weights, color=ORANGE, histtype="step", lw=1.4, label=label(name)
        )
        axes.axvline(weights @ values, color=ORANGE, lw=1)
        axes.legend()
    axes.set(yticks=[])
    money(axes.xaxis)


def principle_chart(principle: Principle) -> Chart:
    rule = principle.rule
    lam = min(rule.neutral + 0.5, (rule.neutral + rule.high) / 2) if principle.lam is None else principle.lam

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        shares = (np.arange(PATHS) + 0.5) / PATHS
        losses = light(ndtri)(shares)
        weights = weights_of(rule, losses, lam) if isinstance(rule, Weighting) else None
        histograms(left, losses, weights, principle.name)
        left.axvline(principle.model_copy(update={"lam": lam}).premium(losses), color=ORANGE, lw=1)
        left.set(xlabel="a standard normal loss, with its mean and its premium")
        right.plot([0, 1], [0, 1], color=BLUE, lw=1)
        if weights is not None:
            right.plot(shares[::32], np.cumsum(weights[::-1])[::32], color=ORANGE)
        right.set(xlabel="probability of a larger loss", ylabel="risk-adjusted probability")

    return Chart("principle", f"{principle.name}, λ = {lam:g}", draw)


def _on_paths(job: Job, principle: Principle, rows: list[dict[str, Any]], figure: Any) -> None:
    engine = engine_for(job)
    assert isinstance(engine, PathEngine)
    weights, certain = engine.weights()
    values = engine.values(weights, PATHS).reshape(len(weights), -1) + certain[:, None]
    keys = values * np.array([[item.risk_sign / item.size] for item in job.items])
    for item, (axes, row) in enumerate(zip(figure.subplots(1, len(rows), squeeze=False)[0], rows, strict=True)):
        shares = None
        if isinstance(principle.rule, Weighting) and isinstance(row["lambda"], float) and principle.on != "cashflow":
            mix = job.mix[item] if job.method(principle) == "each" and len(job.market) > 1 else None
            key = keys[item] if engine.acts_on(principle) == "contract" else np.average(keys[job.quoted], 0, mix)
            shares = weights_of(principle.rule, key, row["lambda"])
        histograms(axes, values[item], shares, principle.name)
        axes.set(title=label(row["contract"]), xlabel="present value")
        axes.locator_params(axis="x", nbins=4)


def distribution_chart(job: Job, principle: Principle, rows: list[dict[str, Any]]) -> Chart:
    return Chart(
        "distribution", "Real-world and risk-adjusted distributions", partial(_on_paths, job, principle, rows[:3])
    )


def lifetimes_chart(job: Job, contract: Contract, name: str) -> Chart:
    def draw(figure: Any) -> None:
        assert isinstance(job.mortality, Lifetime)
        lives = simulate_lives(
            contract, mortality=job.mortality, discount=job.discount, lives=200_000, seed=job.simulation.seed
        )
        for axes, column in zip(figure.subplots(1, 2), ("lifetime", "present_value"), strict=True):
            histograms(axes, lives[column].to_numpy(), None, "")
            axes.set(xlabel="years lived from now" if column == "lifetime" else "present value")

    return Chart("lifetimes", f"200,000 simulated lives: {name}", draw)
