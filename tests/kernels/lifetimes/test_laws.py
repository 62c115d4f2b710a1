import numpy as np

from jaxprice_kernels.lifetimes import laws

AGES = np.array([30.0, 64.5, 99.8])
YEARS = np.full(3, 2030.0)
SPANS = np.array([1.0, 1e-4, 0.5])


def test_gradients_of_makehams_law(check_gradients):
    def force_and_hazard(multipliers, ages, spans):
        abc = multipliers * np.array([1e-3, 3e-5, 1.1])
        return laws.makeham_force(abc, ages, YEARS), laws.makeham_hazard(abc, ages, YEARS, spans)

    check_gradients(force_and_hazard, np.ones(3), AGES, SPANS)


def test_gradients_of_k2013_across_a_kink(check_gradients):
    def force_and_hazard(multipliers, ages, years, spans):
        parameters = multipliers * np.array([0.24, 0.0045, 2.0, -0.12, 0.001, 20.0, 100.0])
        return laws.k2013_force(parameters, ages, years), laws.k2013_hazard(parameters, ages, years, spans)

    check_gradients(force_and_hazard, np.ones(7), AGES, YEARS, SPANS)
