"""The main job again in plain numpy, on the very draws that `price` uses, and with an exact sort in place of bins.

The two share their sampling error, so all that may part them is the error of binning and that of float32.
"""

from types import SimpleNamespace

import jax
import numpy as np
import pytest
from scipy.optimize import brentq

import jaxprice as jp
import reference
from jaxprice.analysis import runs
from jaxprice.analysis.calibration import plan_run
from jaxprice_kernels.measures import calibration


def price_and_look_inside(monkeypatch, contracts, **deal):
    """The result of `price`, and what it was made from. Nothing else in this file knows the engine.

    normals: for each replicate in turn, its standard normals [draws, paths].
    loading: [cells, draws], what each draw adds to ln m in each cell that is simulated.
    ages, years: [cells], each cell's place among the fitted ages, and among the projected years.
    lambda_error, price_errors: the stated error of binning, |on coarser bins − on these| / 3, per unit of size.
    """
    plans, answers, with_error = [], [], calibration.with_error
    monkeypatch.setattr(runs, "plan_run", lambda *job: plans.append(plan_run(*job)) or plans[-1])
    monkeypatch.setattr(calibration, "with_error", lambda variants: answers.append(variants) or with_error(variants))
    result = jp.price(contracts, **deal)
    (plan,), (variants,) = plans, answers
    job, (replicates, paths) = plan.simulator.kernel_job, plan.simulator.extent
    cells = plan.engine.path_plan.parts.rates.kernel.predictor.rows
    used = np.asarray(cells.used, bool)
    block = jax.jit(lambda replicate, first: job.draws.stream(replicate)(first))

    def normals(replicate):
        with jax.enable_x64():
            blocks = [block(replicate, first) for first in range(0, paths, job.draws.block)]
        return np.hstack(blocks)[:, :paths].astype(float)

    return result, SimpleNamespace(
        normals=map(normals, range(replicates)),
        loading=np.asarray(job.paths.rates.predictor.loading)[used],
        ages=cells.age[used],
        years=cells.step[used],
        lambda_error=abs(variants.lam[-2, 0] - variants.lam[-1, 0]) / 3,
        price_errors=abs(variants.prices[-2] - variants.prices[-1]) / 3,
    )


RATE, QUOTED = 0.017, 17.1


def rotation_of(fit, inside):
    """The matrix [years, draws] that turns the engine's draws into each year's standard normal step of k."""
    b, sd = np.array(fit["estimates"]["b"][0]), np.sqrt(fit["covariance"][0][0])
    unrotated = sd * b[inside.ages, None] * (np.arange(inside.years.max() + 1) <= inside.years[:, None])
    rotation = np.linalg.lstsq(unrotated, inside.loading)[0]
    np.testing.assert_allclose(unrotated @ rotation, inside.loading, rtol=0, atol=1e-13)
    np.testing.assert_allclose(rotation @ rotation.T, np.eye(len(rotation)), rtol=0, atol=1e-10)
    return rotation


def survival(fit, k, age):
    """To the years 0, 1, ... up to age 110 [years, paths], from k [years, paths], under Kannisto's closure."""
    a, b = np.array(fit["estimates"]["a"]), np.array(fit["estimates"]["b"][0])
    line = np.linalg.pinv(np.vander(np.arange(79, 90), 2))
    rates = [np.zeros(k.shape[1])]
    for year, reached in enumerate(range(age, 110)):
        if reached <= 89:
            rates.append(np.exp(a[reached - 60] + b[reached - 60] * k[year]))
        else:
            edge = np.exp(a[-11:, None] + b[-11:, None] * k[year])
            slope, constant = line @ np.log(edge / (1 - edge))
            rates.append(1 / (1 + np.exp(-constant - slope * reached)))
    return np.exp(-np.cumsum(rates, axis=0))


def present_values(fit, steps):
    """Of the quoted annuity, the swap and the annuity at 70 [3, paths], from standard normal steps [years, paths]."""
    k = fit["estimates"]["k"][0][-1] + np.cumsum(fit["drift"][0] + np.sqrt(fit["covariance"][0][0]) * steps, axis=0)
    at_65, at_70 = survival(fit, k, 65), survival(fit, k, 70)
    v = (1 + RATE) ** -np.arange(len(at_65))
    return np.array([v @ at_65, v[1:26] @ at_65[1:26], v[: len(at_70)] @ at_70])


@pytest.mark.parametrize("paths", [2**16, pytest.param(2**20, marks=pytest.mark.slow)])
def test_an_exact_sort_of_the_same_paths_agrees_within_the_error_of_binning(dk, monkeypatch, paths):
    model = jp.fit(dk, "lc", closure={"method": "kannisto"})
    result, inside = price_and_look_inside(
        monkeypatch,
        [jp.LongevitySwap(age=65, term=25), jp.Annuity(age=70)],
        mortality=model,
        discount=RATE,
        quotes=jp.Quote(jp.Annuity(age=65), price=QUOTED),
        simulation=jp.Simulation(paths=paths),
    )
    fit = model.summary()
    rotation = rotation_of(fit, inside)
    values = np.hstack([present_values(fit, rotation @ normals) for normals in inside.normals])
    assert values.shape == (3, paths)

    largest_first = values[:, np.argsort(-values[0])]

    def prices(lam):
        return largest_first @ np.diff(reference.wang(np.linspace(0, 1, paths + 1), lam))

    lam = brentq(lambda lam: prices(lam)[0] - QUOTED, 0, 1, xtol=1e-14)

    # Bins flatten the weights, which always raises λ. The stated error estimates that bias, and is no bound on it.
    assert 1e-6 < inside.lambda_error < 4e-6
    assert result.calibration["lambda"][0] - lam == pytest.approx(inside.lambda_error, rel=0.05)

    # The bias cancels in a price, as λ is solved on the same bins. Left over is the noise of the paths' order within
    # each bin, which the stated error of binning does not measure. It is a small part of the sampling error.
    found = result.prices
    np.testing.assert_array_less(abs(found.price - prices(lam)[1:]), inside.price_errors + 0.2 * found.stderr)

    # No bins enter these, so only float32 is left.
    np.testing.assert_allclose(found.best_estimate, values[1:].mean(1), rtol=1e-9)
    np.testing.assert_allclose(found.sd, values[1:].std(1), rtol=1e-5)
