import pytest

import jaxprice as jp


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"paths": 99}, "limits of 100 and"), ({"sampler": "halton"}, "sobol"), ({"path": 1000}, "did you mean 'paths'")],
)
def test_refusals(keys, cause):
    with pytest.raises(jp.JaxpriceError, match=cause):
        jp.Simulation(**keys)


def test_a_path_too_long_for_sobol_points_names_the_other_sampler():
    with pytest.raises(jp.JaxpriceError, match=r'1025 draws.*sampler = "random"'):
        jp.Simulation().draws(1025)
