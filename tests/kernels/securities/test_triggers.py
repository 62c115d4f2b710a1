import numpy as np
import pytest

from jaxprice_kernels.fitting.jumps import Parameters
from jaxprice_kernels.securities.triggers import Trigger

MODEL = Parameters(drift=-0.01, volatility=0.03, jump_probability=0.05, jump_mean=0.15, jump_sd=0.04)


@pytest.mark.parametrize("summed", [False, True])
def test_gradients_of_the_chances_of_a_loss(check_gradients, shift, summed):
    """The mixture that the paths are drawn from stays fixed."""
    trigger = Trigger(lead=2.0, attachment=1.1, exhaustion=1.3, years=2, summed=summed)
    mixture = trigger.mixture(MODEL, padded_years=3)

    def chances(trigger, model, scale, shift, z):
        return trigger.exceedance(model, mixture, scale, shift, z)

    check_gradients(chances, trigger, MODEL, 1.1, shift, np.random.default_rng(0).normal(size=(9, 8)))
