"""The formulas again, in plain numpy and sharing no code with the product."""

import numpy as np
from scipy.stats import norm


def rates(model, paths, years, seed=0, shocks=1.0, drift_shift=0.0):
    """Death rates [paths, years, ages 0 to 110] of a fitted model; NaN below its ages."""
    fit, rng = model.summary(), np.random.default_rng(seed)
    e = {name: np.array(value) for name, value in fit["estimates"].items()}
    steps = rng.multivariate_normal(np.zeros(len(e["k"])), fit["covariance"], (paths, years))
    k = e["k"][:, -1] + np.cumsum(fit["drift"] + shocks * steps + drift_shift, axis=1)
    if "g" in e:
        ar, g = fit["cohort_process"], [np.full(paths, value) for value in e["g"]]
        for _ in range(years + 10):
            g.append(ar["constant"] + ar["coefficient"] * g[-1] + shocks * ar["sd"] * rng.standard_normal(paths))
        g = np.stack(g, axis=1)
    m = np.full((111, paths, years), np.nan)  # one age at a time, which keeps the work in the processor's cache
    for i, age in enumerate(e["ages"]):
        eta = e["a"][i] + np.einsum("ptf,f->pt", k, e["b"][:, i])
        if "g" in e:
            born = e["years"][-1] + 1 + np.arange(years) - age
            eta += e["b0"][i] * g[:, born - e["cohorts"][0]]
        m[age] = np.exp(eta) if fit["link"] == "log" else np.log(1 + np.exp(eta))
    top = e["ages"][-1]
    n, c = 110 - top, np.log(m[top] / m[top - 1])
    s = (np.log(0.7 / m[top]) - n * c) / (n * (n + 1) / 2)
    for j in range(1, n + 1):
        m[top + j] = m[top + j - 1] * np.exp(c + s * j)
    return np.moveaxis(m, 0, -1)


def survival(m, age):
    """Survival to years 0, 1, ... up to age 111 [paths, years + 1]."""
    j = np.arange(111 - age)
    return np.exp(-np.cumsum(np.pad(m[:, j, age + j], ((0, 0), (1, 0))), axis=1))


def alive(curve, times):
    """One survival curve at any times, with uniform deaths, and nobody alive at its end."""
    times = np.asarray(times, float)
    return np.where(times < len(curve) - 1, np.interp(times, np.arange(len(curve)), curve), 0)


def wang(s, lam):
    return norm.cdf(norm.ppf(s) + lam)


def weights(x, g):
    """Each path's weight when the distortion g acts on x."""
    ranked = np.empty(len(x))
    ranked[np.argsort(-x)] = np.diff(g(np.linspace(0, 1, len(x) + 1)))
    return ranked


DISTORTIONS = {
    "wang": wang,
    "proportional-hazard": lambda s, lam: s ** (1 / lam),
    "dual-power": lambda s, lam: 1 - (1 - s) ** lam,
    "gini": lambda s, lam: (1 + lam) * s - lam * s**2,
    "denneberg": lambda s, lam: np.where(s < 0.5, (1 + lam) * s, lam + (1 - lam) * s),
    "exponential": lambda s, lam: (1 - np.exp(-lam * s)) / (1 - np.exp(-lam)),
    "logarithmic": lambda s, lam: np.log(1 + lam * s) / np.log(1 + lam),
}


def premium(name, lam, x):
    """Any of the twelve principles, on equally likely outcomes."""
    if name in DISTORTIONS:
        return weights(x, lambda s: DISTORTIONS[name](s, lam)) @ x
    if name == "mad":
        return np.median(x) + lam * np.median(np.abs(x - np.median(x)))
    if name in ("std", "variance"):
        return x.mean() + lam * (x.std() if name == "std" else x.var())
    return np.average(x, weights=np.exp(lam * (x - x.max())))


def lasting(q, age, times):
    """Survival from a fractional age, where `q` [..., years] starts with the year of age that the life is in."""
    gone = age % 1
    entering = np.cumprod(np.concatenate([np.ones_like(q[..., :1]), 1 - q], axis=-1), axis=-1)
    year = np.minimum(gone + times, q.shape[-1] - 1).astype(int)
    living = entering[..., year] * (1 - (gone + times - year) * q[..., year]) * (gone + times < q.shape[-1])
    return living / (1 - gone * q[..., :1])


def met(q_at, age, now, last_age):
    """Each q that a life meets, from q_at(age, calendar year): ln q is linear between the starts of years."""
    year, later = divmod(now - age % 1, 1)
    ages = np.arange(int(age), last_age + 1)
    years = int(year) + np.arange(len(ages))
    return q_at(ages, years) ** (1 - later) * q_at(ages, years + 1) ** later


def kannisto(m):
    """The same death rates [..., ages 0 to 110], with those past 89 on the line through logit m at 79 to 89."""
    edge = m[..., 79:90].reshape(-1, 11)
    slope, constant = np.polyfit(np.arange(79, 90), np.log(edge / (1 - edge)).T, 1)
    closed = 1 / (1 + np.exp(-constant[:, None] - slope[:, None] * np.arange(90, 111)))
    return np.concatenate([m[..., :90], closed.reshape(*m.shape[:-1], -1)], axis=-1)
