"""The main job as an actuary would vectorise it in numpy: float64, all paths at once, only the cells needed."""

from typing import Any

import numpy as np
from scipy.optimize import newton
from scipy.special import ndtr, ndtri

from job import AGE, QUOTE, TERM, V


def survival(fit: dict[str, Any], paths: int, seed: int) -> np.ndarray:
    """[paths, years], from year 1."""
    e, ar, rng = fit["estimates"], fit["cohort_process"], np.random.default_rng(seed)
    b, first, last = np.array(e["b"]), e["ages"][0], e["ages"][-1]
    years, young = len(V), last + 1 - AGE
    k = rng.standard_normal((paths, years, 3)) @ np.linalg.cholesky(fit["covariance"]).T
    k += fit["drift"]
    np.cumsum(k, axis=1, out=k)
    k += np.array(e["k"])[:, -1]
    # The closure reads the cohorts that follow the annuitant's; the youngest of them are not yet observed.
    own = fit["start_year"] - AGE - e["cohorts"][0]
    known = e["g"][own:]
    g = np.empty((years - young + 2, paths))
    g[: len(known)] = np.array(known)[:, None]
    for c in range(len(known), len(g)):
        g[c] = ar["constant"] + ar["coefficient"] * g[c - 1] + ar["sd"] * rng.standard_normal(paths)
    m = np.log1p(np.exp(np.einsum("ptk,kt->pt", k[:, :young], b[:, AGE - first :]) + known[0]))
    oldest = np.log(np.log1p(np.exp(k[:, young:] @ b[:, -1] + g[1:-1].T)))
    slope = oldest - np.log(np.log1p(np.exp(k[:, young:] @ b[:, -2] + g[2:].T)))
    n, j = 110 - last, np.arange(1, years - young + 1)
    closed = np.exp(oldest + j * slope + (np.log(0.7) - oldest - n * slope) * (j * (j + 1) / (n * (n + 1))))
    return np.exp(-np.cumsum(np.concatenate([m, closed], axis=1), axis=1))


def price(fit: dict[str, Any], paths: int, seed: int = 0) -> tuple[float, float]:
    """λ and the swap's price."""
    s = survival(fit, paths, seed)
    annuity = 1 + s @ V
    order = np.argsort(-annuity)
    ranked, z = annuity[order], ndtri(np.linspace(0, 1, paths + 1))
    lam = newton(lambda lam: np.diff(ndtr(z + lam)) @ ranked - QUOTE, 0.0, x1=0.5, tol=1e-9)
    weights = np.empty(paths)
    weights[order] = np.diff(ndtr(z + lam))
    return float(lam), float(weights @ s[:, :TERM] @ V[:TERM])
