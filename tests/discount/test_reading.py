"""Yield curves as they are published."""

import numpy as np
import pytest

from jaxprice.discount.reading import CurveSource
from samples import TREASURY, workbook


@pytest.mark.parametrize(
    ("content", "keys"),
    [
        (TREASURY, {"date": "2021-12-31"}),
        (TREASURY.replace("12/31/2021", "31-Dec-21").replace("12/01/2021", "1-Dec-21"), {"date": "2021-12-31"}),
        (TREASURY.replace("12/31", "02/03"), {"date": "2021-03-02", "day_first": True}),
        ("maturity,par yield (%)\n6M,2\n1Y,3\n2Y,4\n", {}),
        ("term;rate\n0,5;2,0%\n1;3,0%\n2;4,0%\n", {}),
        (
            workbook(
                [
                    [],
                    [None, "Menu", "Euro", "Atlantis"],
                    [None, None, "EUR_1", "AT_1"],
                    [None, "Coupon_freq", 1, 1],
                    [None, "UFR", 3.3, 3.3],
                    [None, "VA"],
                    *([None, t, 0, r] for t, r in ((0.5, 0.02), (1, 0.03), (2, 0.04))),
                ]
            ),
            {"column": "Atlantis"},
        ),
    ],
    ids=["Treasury", "named months", "day first", "spelled terms", "signs", "EIOPA"],
)
def test_curves(write, content, keys):
    found = CurveSource(curve=write("curve", content), **keys).read()
    np.testing.assert_allclose([found.terms, found.rates], [[0.5, 1, 2], [0.02, 0.03, 0.04]])
