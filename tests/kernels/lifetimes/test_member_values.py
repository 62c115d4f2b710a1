from dataclasses import replace

import numpy as np
import pytest

from jaxprice_kernels.lifetimes.member_values import Adjustment, BookValuer, rises_of, values_of
from jaxprice_kernels.measures.rules import DUAL_POWER

pytestmark = pytest.mark.slow


def test_gradients_of_the_members_values_and_variances(check_gradients, timetable, chunks, shift):
    def values(rates, curve, chunks, shift, lam):
        moved = replace(timetable, rates=rates, curve=curve)
        return values_of(moved, Adjustment(DUAL_POWER, lam, on="lifetime"), shift, chunks)

    check_gradients(values, timetable.rates, timetable.curve, chunks, shift, 1.5)


def test_gradients_of_the_price_of_a_book(check_gradients, timetable, chunks, shift):
    def price(rates, chunks, shift, lam):
        group = replace(timetable, rates=rates, guaranteed=None), chunks
        return BookValuer((group,), index=np.zeros(1), on="yearly").bind(DUAL_POWER, None, shift)(lam)

    check_gradients(price, replace(timetable.rates, method="balducci"), chunks, shift, np.array([1.5]))


def test_gradients_of_the_rise_under_a_longevity_shock(check_gradients, timetable, chunks, shift):
    def rises(rates, factor, shift, chunks):
        return rises_of(replace(timetable, rates=rates, guaranteed=None), factor, shift, chunks)

    check_gradients(rises, replace(timetable.rates, method="constant"), 0.8, shift, chunks)
