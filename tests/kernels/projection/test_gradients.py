"""A fitted model's kernels under `jit`, and their derivatives against differences."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxprice_kernels.fitting import series
from jaxprice_kernels.lifetimes.tables import between_generations
from jaxprice_kernels.numerics.tree import no_shift
from jaxprice_kernels.paths.rates import FutureCells
from jaxprice_kernels.processes.cohort import Autoregression
from jaxprice_kernels.processes.period import RandomWalk
from jaxprice_kernels.projection import central
from jaxprice_kernels.projection.cells import Calendar, place_cells
from jaxprice_kernels.projection.closure import Closing
from jaxprice_kernels.projection.link import Link
from jaxprice_kernels.projection.predictor import Dynamics, Stepped, linearise, step_response, without_shocks
from jaxprice_kernels.projection.rates import LinkedRates, _with_fewer_draws

RNG = np.random.default_rng(0)
CALENDAR = Calendar(first_age=80, last_age=83, first_year=2000, origin=2002, start_year=2003)
CLOSINGS = {"coale-kisker": Closing(83, 87, 0.7, None), "kannisto": Closing(83, 87, 0.7, range(81, 84))}
CELLS = FutureCells(population=np.zeros(4, int), age=np.arange(82, 86), year=np.arange(4))


def dynamics_with(logit):
    return Dynamics(
        level=np.linspace(-3, -2.6, 4)[None, None],
        loading=np.linspace(0.1, 0.3, 8).reshape(1, 1, 4, 2),
        cohort_loading=np.ones((1, 1, 4)),
        logit=np.full((1, 1), logit),
        cohorts=np.linspace(0.05, -0.05, 4)[None, None],
        period_process=RandomWalk(np.array([[-0.1, 0.02]]), np.array([[[0.2, 0.05], [0.05, 0.1]]])),
        cohort_process=Autoregression(*np.array([0.01, 0.6, 0.03])[:, None, None]),
    )


@pytest.mark.parametrize(("logit", "closure"), [(False, "coale-kisker"), (True, "kannisto")])
def test_central_rates_are_the_same_under_jit_and_have_gradients(logit, closure, check_gradients):
    def hazards(dynamics):
        later, calendar = central.known_until(dynamics, CALENDAR, 2005)
        rates = CLOSINGS[closure].closed(central.central_rates(later, calendar, 5)[0])
        return between_generations(rates[:, 3], rates[:, 4], 0.3)

    dynamics = dynamics_with(logit)
    on_host = hazards(dynamics)
    assert isinstance(on_host, np.ndarray)
    np.testing.assert_allclose(jax.jit(hazards)(dynamics), on_host, rtol=1e-13)
    check_gradients(hazards, dynamics)


@pytest.mark.parametrize(("logit", "closure"), [(False, "coale-kisker"), (True, "kannisto")])
def test_from_draws_to_death_rates(logit, closure, check_gradients):
    closing = CLOSINGS[closure]
    placed = place_cells(CELLS, CALENDAR, closing.edge_ages, known_cohorts=4)
    rows, weights = placed.rows, closing.weights(CELLS.age[placed.closed])
    link = Link(rows.used & logit, placed.edge, weights, closing.line, 2, "logit" if logit else "log")

    def departures(dynamics, shift, z):
        rates = central.central_rates(dynamics, CALENDAR, 5)[0, rows.age, rows.step + 1]
        model = Stepped(dynamics, rows)
        gaussian = replace(linearise(model), response=step_response(model))
        kernels = [LinkedRates(predictor, link, rates) for predictor in (model, gaussian)]
        return [
            (kernel.log_departures(z, shift, np.zeros(3)), kernel.growth(z, shift, np.zeros(3))) for kernel in kernels
        ]

    dynamics = dynamics_with(logit)
    shift = replace(no_shift(), drift=np.array(1.2), volatility=np.array(0.9), steps=RNG.normal(0, 0.1, (4, 2)))
    z = RNG.standard_normal((Stepped(dynamics, rows).dims, 3))
    (logs, growth), by_one_product = jax.jit(departures)(dynamics, shift, z)
    np.testing.assert_allclose(by_one_product, (logs, growth), atol=1e-13)
    np.testing.assert_allclose(np.expm1(logs), growth, atol=1e-13)
    check_gradients(departures, dynamics, shift, z)

    in_kernel = jax.jit(lambda model: link.cells(link.rates(without_shocks(model))))(Stepped(dynamics, rows))
    of_table = closing.closed(central.central_rates(dynamics, CALENDAR, 5)[0])
    np.testing.assert_allclose(in_kernel, of_table[CELLS.age - 80, CELLS.year + 1], rtol=1e-13)


def test_fewer_draws_keep_the_covariance_and_its_derivative(check_gradients):
    """A row of 0, as padding makes, leaves QR itself without a derivative."""

    def covariance(loading):
        fewer = _with_fewer_draws(loading * np.array([[1], [0], [1]]))
        return fewer @ fewer.T

    loading = RNG.standard_normal((3, 5))
    assert covariance(loading)[0, 2] == pytest.approx(loading[0] @ loading[2])
    check_gradients(covariance, loading)


def test_the_estimates_of_the_time_series(check_gradients):
    def estimates(k, g):
        known = np.arange(8) < 6
        return series.random_walk(k, np.array([0, 1, 2, 4, 5, 5])), series.continued(g, known, 2)

    check_gradients(estimates, RNG.standard_normal((2, 6)).cumsum(1), RNG.standard_normal(8))
