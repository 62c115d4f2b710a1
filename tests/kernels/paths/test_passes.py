"""The derivatives of the path kernels and of what prices from their sums, against differences on the same draws."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxprice_kernels.measures import calibration, rules
from jaxprice_kernels.numerics.discounting import Discounting
from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.numerics.inputs import Inputs
from jaxprice_kernels.numerics.passes import traced
from jaxprice_kernels.paths import tally, tilting, valuers
from jaxprice_kernels.paths.hazards import Blend, Hazards
from jaxprice_kernels.paths.histograms import PathJob
from jaxprice_kernels.paths.ledger import Ledger
from jaxprice_kernels.paths.legs import FirstYear, Legs, build_paths
from jaxprice_kernels.projection.predictor import Gaussian

RNG = np.random.default_rng(0)
TIMES = np.array([1.0, 2, 3, 1.5, 2.5])
LEDGER = Ledger(
    item=np.array([0, 0, 0, 1, 1]),
    leg=np.array([0, 1, 2, 1, 3]),
    amount=np.ones(5),
    discounting=Discounting(TIMES, zero=0.02 + 0.001 * TIMES, indexation=0 * TIMES),
    shape=(2, 4),
)
RATES = Gaussian(trend=np.linspace(-0.02, -0.08, 4), loading=0.1 * np.tri(4)[:, :3])
HAZARDS = Hazards(
    rate=np.array([0.1, 0.15, 0.2]),
    certain=np.zeros(3, bool),
    age=np.arange(80, 83),
    crude=np.array([False, False, True]),
    blend=Blend(np.array([[0, 1, 2], [1, 2, 3]]), np.array([[0.3] * 3, [0.7] * 3])),
)
LEGS = Legs(
    cell=np.arange(3)[None],
    life=np.zeros(4, int),
    year=np.array([0, 1, 2, 2]),
    partner=np.array([-1, -1, -1, 0]),
    used=np.ones(4, bool),
    first=FirstYear(gone=np.array([0.3]), q=-np.expm1([-0.1])),
)
DRAWS = Draws(key=np.array([1, 2], np.uint32), directions=None, dims=3, block=512, dtype="float64")
EXTENT, TASKS = np.array([2, 2048]), np.array([[0, 0, 2048], [1, 0, 2048]])


@pytest.fixture
def paths(x64):
    return build_paths(RATES, HAZARDS, LEGS, ())


def test_from_draws_to_present_values(check_gradients, shift):
    def values(rates, hazards, legs, ledger, shift, z):
        paths = build_paths(rates, hazards, legs, ())
        weights, certain = ledger.weights(shift)
        return weights @ (paths.centre[:, None] + paths.departures(z, shift, np.zeros(2))) + certain[:, None]

    check_gradients(values, RATES, HAZARDS, LEGS, LEDGER, shift, RNG.standard_normal((3, 2)))


def test_the_tilted_sums_and_their_price(paths, check_gradients, shift):
    job = jax.device_put(tilting.TiltJob(paths, DRAWS, LEDGER, quoted=np.array([0])))

    def prices(inputs, lam):
        valuer, moved = inputs.applied_to((tilting.Tilted(LEDGER, paths.centre, np.arange(2)), job))
        sums = traced(tilting.PASSES, job, EXTENT, TASKS, inputs)
        return calibration.prices_at(valuer, rules.ESSCHER, moved, sums, inputs.shift, lam)

    check_gradients(prices, Inputs(shift, paths.parameters(), curve=np.zeros(3)), np.array([0.4]), modes=["rev"])


@pytest.fixture
def job(paths):
    """The paths are ranked by the first item, and two legs are binned by themselves."""
    keys, viewed = np.array([[1.0, 0]]), (np.arange(2),)
    job = PathJob(paths, DRAWS, LEDGER, keys, viewed, np.arange(2), np.array([1, 3]), np.zeros(1, int), widths=(4,))
    return jax.device_put(job)


def valuers_of(job):
    common = job.ledger, job.paths.centre
    return {
        "mean": valuers.OnPaths(*common, np.array([1])),
        "quote": valuers.Ranked(*common, np.array([0]), np.zeros(1, int), np.array([0]), np.ones(1)),
        "ranked": valuers.Ranked(*common, np.array([1]), np.zeros(1, int), np.array([1]), np.ones(1)),
        "strip": valuers.Strip(*common, np.array([1]), legs=np.array([1, 3]), marginals=np.arange(2)),
    }


def test_the_histograms_and_each_valuer(job, check_gradients, shift):
    """A difference counts the few paths that change bins, so it is noisy, and needs a long step."""

    def prices(inputs):
        by_name, moved = inputs.applied_to((valuers_of(job), job))
        state = moved.summarise(traced(tally.PASSES, job, EXTENT, TASKS, inputs), inputs.shift)
        return [valuer.bind(rules.WANG, state, inputs.shift)(np.array([0.4])) for valuer in by_name.values()]

    check_gradients(prices, Inputs(shift, job.paths.parameters(), np.zeros(3)), modes=["rev"], eps=1e-4, tolerance=2e-3)


@pytest.mark.parametrize("method", ["each", "joint"])
def test_a_calibration_on_fixed_sums(job, method, check_gradients, shift):
    sums, by_name = jax.jit(traced, static_argnums=0)(tally.PASSES, job, EXTENT, TASKS, Inputs(shift)), valuers_of(job)
    target = 1.002 * by_name["quote"].central(shift)
    problem = calibration.Problem(
        by_name["ranked"], by_name["quote"], target, np.zeros(1), None, rules.WANG, None, None, method
    )

    def answer(targets, shift):
        solved = calibration.answer_from_sums(replace(problem, targets=targets), job, sums, shift)
        return solved.lam, solved.prices, valuers.real_world_of_tally(job, sums, shift)

    check_gradients(answer, target, shift, tolerance=1e-5)
