"""Maximum likelihood for η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x), by damped Fisher scoring."""

from collections.abc import Callable
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array, lax
from jax.scipy.linalg import cho_solve
from jax.scipy.special import gammaln, xlogy

from jaxprice_kernels.numerics.special import ratio
from jaxprice_kernels.numerics.tree import Leaf, pytree, static

MAX_STEPS = 2000


class Terms(NamedTuple):
    """Every term of the predictor. Those that a model lacks are held at zero."""

    a: Leaf  # [ages]
    b: Leaf  # [factors, ages]
    k: Leaf  # [factors, years]
    b0: Leaf  # [ages]
    g: Leaf  # [ages + years − 1], oldest cohort first


@pytree
class Cells:
    """Observations [ages, years]. For least squares, `deaths` holds rates and `exposure` ones."""

    deaths: Leaf
    exposure: Leaf
    weight: Leaf


@pytree
class Design:
    """Which terms are estimated, and under what constraints."""

    fixed: Terms  # the values of what is not estimated
    slot: Terms  # each value's place in θ, or the length of θ if it is fixed
    constraints: Leaf  # [n, len(θ)], independent rows: constraints @ θ = totals
    totals: Leaf  # [n]
    link: str = static()
    likelihood: str = static()
    estimated: tuple[str, ...] = static()  # names of the terms with a place in θ

    @property
    def size(self) -> int:
        return int(self.constraints.shape[1])

    def terms(self, theta: Array) -> Terms:
        padded = jnp.append(theta, 0.0)
        pairs = zip(Terms._fields, self.fixed, self.slot, strict=True)
        return Terms(*(
            jnp.where(slot < self.size, padded[slot], fixed) if name in self.estimated else fixed
            for name, fixed, slot in pairs
        ))  # fmt: skip


@pytree
class Estimate:
    theta: Leaf
    converged: Leaf
    steps: Leaf


def cohort_index(ages: int, years: int) -> np.ndarray:
    """Each cell's cohort [ages, years], counted from the oldest."""
    return np.arange(years)[None] - np.arange(ages)[:, None] + ages - 1


def predictor(terms: Terms) -> Array:
    """η [ages, years]."""
    cohort = cohort_index(terms.a.shape[0], terms.k.shape[1])
    return terms.a[:, None] + terms.b.T @ terms.k + terms.b0[:, None] * terms.g[cohort]


def force(eta: Array, link: str) -> Array:
    """The death rate m. Under the logit link, q = 1 − exp(−m) is the logistic function of η."""
    return jnp.exp(eta) if link == "log" else jnp.log1p(jnp.exp(eta))


def linked(rate: Array, link: str) -> Array:
    """The η of a death rate."""
    return jnp.log(rate if link == "log" else jnp.expm1(rate))


def cell_fit(design: Design, cells: Cells, eta: Array) -> tuple[Array, Array, Array]:
    """Each cell's weighted deviance, score and Fisher information, the last two with respect to η."""
    deaths, exposure = cells.deaths, cells.exposure
    if design.likelihood == "least-squares":
        score = linked(deaths, design.link) - eta
        deviance, information = score**2, jnp.ones_like(eta)
    else:
        m, slope = jax.jvp(lambda x: force(x, design.link), (eta,), (jnp.ones_like(eta),))
        if design.likelihood == "poisson":
            mean = exposure * m
            deviance = 2 * (xlogy(deaths, deaths / mean) - deaths + mean)
            score, information = (deaths - mean) * slope / m, exposure * slope**2 / m
        else:
            q, alive = -jnp.expm1(-m), exposure - deaths
            deviance = 2 * (xlogy(deaths, deaths / (exposure * q)) + xlogy(alive, alive / exposure) + alive * m)
            score, information = (deaths - exposure * q) * slope / q, exposure * slope**2 * (1 - q) / q
    used = cells.weight > 0
    deviance, score, information = (jnp.where(used, cells.weight * x, 0) for x in (deviance, score, information))
    return deviance, score, information


def score_of(design: Design, cells: Cells, theta: Array) -> tuple[Array, Array, Array]:
    """The deviance, the score with respect to θ, and each cell's information."""
    eta, pull = jax.vjp(lambda theta: predictor(design.terms(theta)), theta)
    deviance, score, information = cell_fit(design, cells, eta)
    return deviance.sum(), pull(score)[0], information


def _fisher(design: Design, theta: Array, information: Array) -> Array:
    """The Fisher matrix, summed over the handful of parameters that each cell depends on."""
    terms, slot = design.terms(theta), design.slot
    cohort = cohort_index(*information.shape)
    touched = {
        "a": (slot.a[None, :, None], jnp.ones((1, 1, 1))),
        "b": (slot.b[:, :, None], terms.k[:, None, :]),
        "k": (slot.k[:, None, :], terms.b[:, :, None]),
        "b0": (slot.b0[None, :, None], terms.g[cohort][None]),
        "g": (slot.g[cohort][None], terms.b0[None, :, None]),
    }
    places, slopes = (
        jnp.concatenate([jnp.broadcast_to(x, (x.shape[0], *information.shape)) for x in column])
        for column in zip(*(touched[name] for name in design.estimated), strict=True)
    )
    n = design.size + 1
    flat = jnp.zeros(n * n).at[places[:, None] * n + places[None]].add(slopes[:, None] * slopes[None] * information)
    return flat.reshape(n, n)[:-1, :-1]


def _scaled(design: Design, fisher: Array) -> tuple[Array, Array, Array]:
    """Unit-diagonal scales, the scaled constraints, and the matrix that they make definite."""
    diagonal = jnp.diag(fisher)
    scale = lax.rsqrt(jnp.where(diagonal > 0, diagonal, 1))
    rows = design.constraints * scale
    rows = rows / jnp.linalg.norm(rows, axis=1, keepdims=True)
    return scale, rows, fisher * scale * scale[:, None] + rows.T @ rows


def _solver(design: Design, fisher: Array, damping: Array | float) -> Callable[[Array], Array]:
    """The map from scores [len(θ), n] to steps that keep the constraints."""
    scale, rows, matrix = _scaled(design, fisher)
    factor = (lax.linalg.cholesky(matrix + damping * jnp.eye(design.size), symmetrize_input=False), True)

    def solve(score: Array) -> Array:
        both = cho_solve(factor, jnp.concatenate([score * scale[:, None], rows.T], axis=1))
        step, pushes = both[:, : score.shape[1]], both[:, score.shape[1] :]
        if len(rows):
            step = step - pushes @ jnp.linalg.solve(rows @ pushes, rows @ step)
        return step * scale[:, None]

    return solve


def tolerance(cells: Cells, deviance: Array) -> Array:
    """The fall in deviance below which a fit has converged."""
    return 1e-10 * jnp.maximum(deviance / jnp.sum(cells.weight > 0), 1e-6)


def _start(design: Design, cells: Cells) -> Array:
    """Age means for a, flat or tilted free age terms, and each year's least squares for k."""
    used = cells.weight > 0
    counts = cells.deaths if design.likelihood == "least-squares" else cells.deaths + 0.5
    eta = jnp.where(used, linked(jnp.minimum(counts / cells.exposure, 3), design.link), 0)
    a = ratio(eta.sum(1), used.sum(1)) if "a" in design.estimated else design.fixed.a
    b = design.fixed.b
    normal = jnp.einsum("ix,jx,xt->tij", b, b, used.astype(b.dtype)) + 1e-12 * jnp.eye(len(b))
    k = jnp.linalg.solve(normal, (b @ jnp.where(used, eta - a[:, None], 0)).T[..., None])[..., 0].T
    theta = jnp.zeros(design.size + 1)
    for slot, value in zip(design.slot, design.fixed._replace(a=a, k=k), strict=True):
        theta = theta.at[slot].set(value)
    # The constraints' rows are orthonormal, so this is the nearest point that meets them.
    return theta[:-1] + design.constraints.T @ (design.totals - design.constraints @ theta[:-1])


def climb(design: Design, cells: Cells, theta: Array, damping: float = 1e-5) -> Estimate:
    """Levenberg-Marquardt from θ, with a fresh Fisher matrix at each step."""
    least = 1e-13
    noise = 1e-15 * jnp.sum(cells.weight * cells.deaths)

    def step(state: tuple[Estimate, Array]) -> tuple[Estimate, Array]:
        now, damping = state
        deviance, score, information = score_of(design, cells, now.theta)
        move = _solver(design, _fisher(design, now.theta, information), damping)(score[:, None])[:, 0]
        trial = cell_fit(design, cells, predictor(design.terms(now.theta + move)))[0].sum()
        better = trial <= deviance * (1 + 1e-13) + noise
        # Damping shrinks the step, so a small one proves nothing until the damping is gone.
        converged = (score @ move < tolerance(cells, deviance)) & (damping < 1e-9)
        theta = jnp.where(better, now.theta + move, now.theta)
        damping = jnp.where(better, jnp.maximum(damping / 8, least), damping * 4)
        return Estimate(theta, converged, now.steps + 1), damping

    def unfinished(state: tuple[Estimate, Array]) -> Array:
        return ~state[0].converged & (state[0].steps < MAX_STEPS) & (state[1] < 1e12)

    return lax.while_loop(unfinished, step, (Estimate(theta, jnp.array(False), jnp.array(0)), jnp.array(damping)))[0]


def _saturated(design: Design, cells: Cells, deviance: Array) -> Array:
    """The log-likelihood plus half the deviance."""
    deaths, exposure = cells.deaths, cells.exposure
    if design.likelihood == "least-squares":
        n = jnp.sum(cells.weight > 0)
        spread = jnp.maximum(deviance / n, 1e-300)
        logs = jnp.log(jnp.where(cells.weight > 0, cells.weight, 1)).sum()
        return deviance / 2 + logs / 2 - n / 2 * (jnp.log(2 * jnp.pi * spread) + 1)
    if design.likelihood == "poisson":
        each = xlogy(deaths, deaths) - deaths - gammaln(deaths + 1)
    else:
        alive = exposure - deaths
        ways = gammaln(exposure + 1) - gammaln(deaths + 1) - gammaln(alive + 1)
        each = ways + xlogy(deaths, deaths / exposure) + xlogy(alive, alive / exposure)
    return jnp.sum(jnp.where(cells.weight > 0, cells.weight * each, 0))


@pytree
class Fit:
    estimate: Estimate
    terms: Terms
    rates: Leaf  # [ages, years]
    residuals: Leaf  # [ages, years], signed roots of the cells' deviances
    deviance: Leaf
    loglik: Leaf
    covariance: Leaf  # the inverse of the Fisher matrix, within the constraints
    invariances: Leaf  # how many directions leave the rates the same
    identified: Leaf  # whether the constraints leave no direction in which the rates stay the same


@jax.jit
def fit(design: Design, cells: Cells) -> Fit:
    """Fit one model to one grid of cells."""
    estimate = climb(design, cells, _start(design, cells))
    terms = design.terms(estimate.theta)
    eta = predictor(terms)
    deviances, score, information = cell_fit(design, cells, eta)
    deviance = deviances.sum()
    fisher = _fisher(design, estimate.theta, information)
    scale, _, matrix = _scaled(design, fisher)
    pivots = jnp.diag(lax.linalg.cholesky(matrix))
    return Fit(
        estimate=estimate,
        terms=terms,
        rates=force(eta, design.link),
        residuals=jnp.sign(score) * jnp.sqrt(jnp.maximum(deviances, 0)),
        deviance=deviance,
        loglik=_saturated(design, cells, deviance) - deviance / 2,
        covariance=_solver(design, fisher, 0)(jnp.eye(design.size)),
        invariances=jnp.sum(jnp.linalg.eigvalsh(fisher * scale * scale[:, None]) < 1e-12),
        identified=jnp.min(pivots) > 1e-6,
    )
