"""The main job in numpy, tuned in good faith: one matrix product, histograms, float32, small blocks, every core."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri
from threadpoolctl import threadpool_limits

from job import AGE, QUOTE, TERM, V

BLOCK, BINS, TASKS = 1024, 2048, 32
LOW, WIDTH = QUOTE - 6, 12 / BINS


def gaussian(fit: dict[str, Any]) -> tuple[np.ndarray, ...]:
    """The mean of η on the cells needed, a square root of its covariance, the closure's weights, and the payments'."""
    e, ar = fit["estimates"], fit["cohort_process"]
    b, first, last = np.array(e["b"]), e["ages"][0], e["ages"][-1]
    young, old = last + 1 - AGE, len(V) - (last + 1 - AGE)
    year = np.r_[np.arange(young), np.tile(young + np.arange(old), 2)]
    age = np.r_[AGE + np.arange(young), [last] * old, [last - 1] * old]
    cohort, g = fit["start_year"] + year - age - e["cohorts"][0], list(e["g"])
    born = np.maximum(cohort - len(g) + 1, 0)
    while len(g) <= cohort.max():
        g.append(ar["constant"] + ar["coefficient"] * g[-1])
    loads = b[:, age - first].T
    mean = np.sum(loads * (np.array(e["k"])[:, -1] + np.outer(year + 1, fit["drift"])), axis=1) + np.array(g)[cohort]
    lag = born[:, None] - np.arange(1, born.max() + 1)
    noise = ar["sd"] * np.where(lag >= 0, ar["coefficient"] ** np.abs(lag), 0)
    covariance = loads @ fit["covariance"] @ loads.T * (np.minimum.outer(year, year) + 1) + noise @ noise.T
    n, j = 110 - last, np.arange(1, old + 1)
    bend = j * (j + 1) / (n * (n + 1))
    closure = np.array([1 - bend + j - n * bend, n * bend - j, bend * np.log(0.7)])
    payments = np.array([V, V * (np.arange(len(V)) < TERM)])
    return tuple(x.astype(np.float32) for x in (mean, np.linalg.cholesky(covariance), closure, payments))


def calibrated(count: np.ndarray, annuity: np.ndarray, swap: np.ndarray) -> tuple[float, float]:
    """λ and the swap's price, from each bin's count and sums."""
    count, annuity, swap = (x[count > 0][::-1] for x in (count, annuity, swap))
    z = ndtri(np.r_[0, np.cumsum(count)] / count.sum())
    lam = brentq(lambda lam: np.diff(ndtr(z + lam)) @ (annuity / count) - QUOTE, -3, 3)
    return lam, float(np.diff(ndtr(z + lam)) @ (swap / count))


def in_threads(task: Callable[[int], np.ndarray]) -> tuple[float, float]:
    with threadpool_limits(1), ThreadPoolExecutor(os.cpu_count()) as pool:
        return calibrated(*sum(pool.map(task, range(TASKS))))


def price(fit: dict[str, Any], paths: int, share: bool = False) -> tuple[float, float]:
    """With `share`, paths share the draws past the first 12 principal axes, as ours do."""
    mean, root, closure, payments = gaussian(fit)
    axes, lengths, _ = np.linalg.svd(root)
    major, minor = map(np.ascontiguousarray, np.hsplit(axes * lengths, [12]))
    old, years = closure.shape[1], len(V)
    closure, summing = closure[..., None], -np.tri(years, dtype=np.float32)

    def task(number: int) -> np.ndarray:
        rng, sums = np.random.Generator(np.random.SFC64(number)), np.zeros((3, BINS))
        z, m = np.empty((2, len(mean), BLOCK), np.float32)
        for _ in range(round(paths / TASKS / BLOCK)):
            if share:
                np.matmul(major, rng.standard_normal(out=z[:12], dtype=np.float32), out=m)
                shared = minor @ rng.standard_normal((len(mean) - 12, BLOCK // 16), dtype=np.float32)
                m.reshape(len(mean), 8, -1)[:] += np.hstack([shared, -shared])[:, None]
            else:
                np.matmul(root, rng.standard_normal(out=z, dtype=np.float32), out=m)
            m += mean[:, None]
            np.log1p(np.exp(m, out=m), out=m)
            logs = np.log(m[-2 * old :])
            np.exp(closure[0] * logs[:old] + closure[1] * logs[old:] + closure[2], out=m[years - old : years])
            values = payments @ np.exp(summing @ m[:years])
            values[0] += 1
            bins = np.clip((values[0] - LOW) / WIDTH, 0, BINS - 1).astype(np.intp)
            sums += [np.bincount(bins, weights, BINS) for weights in (None, *values)]
        return sums

    return in_threads(task)
