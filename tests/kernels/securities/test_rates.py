import numpy as np
import pytest

from jaxprice_kernels.numerics.draws import Draws
from jaxprice_kernels.securities import rates

TERMS = np.array([0.7, 2.2, 5.0])


def test_gradients_of_zero_rates_from_quoted_ones(check_gradients):
    def zero_rates(terms, quoted):
        from_par = rates.bootstrap_par(terms, quoted, np.arange(1.0, 5))
        return from_par, rates.from_forwards(terms, quoted), rates.from_instantaneous(terms, quoted)

    check_gradients(zero_rates, TERMS, np.array([0.02, 0.025, 0.032]))


@pytest.mark.parametrize("reversion", [0, 0.003, 0.2])
def test_gradients_of_vasiceks_model(check_gradients, reversion):
    def rates_and_growth(model, times):
        return rates.vasicek(model, times), rates.vasicek_growth(model, times)

    check_gradients(rates_and_growth, np.array([0.02, 0.04, reversion, 0.01]), TERMS)


def test_gradient_of_black_and_karasinskis_model(check_gradients):
    """Its loop over blocks has a traced length, which only forward mode can differentiate."""
    draws = Draws(np.array([1, 2], np.uint32), directions=None, dims=4, block=8, dtype="float64")

    def sums(model, task):
        return rates.black_karasinski(model, 3, draws, extent=np.array([1, 8]), task=task)[1]

    check_gradients(sums, np.array([0.02, 0.04, 0.2, 0.25]), np.array([0, 0, 8]), modes=["fwd"])
