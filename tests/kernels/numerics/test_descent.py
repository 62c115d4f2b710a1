import jax
import jax.numpy as jnp
import numpy as np
import pytest

from jaxprice_kernels.numerics.descent import newton_minimum


def test_the_line_search_backs_away_from_steps_whose_loss_is_nan(x64):
    """x − ln x is least at 1. From 10, the full step leads to −80."""

    def minimum(start):
        return newton_minimum(
            loss=lambda trial, _: jnp.sum(trial - jnp.log(trial)),
            gradient_and_step=lambda x: (1 - 1 / x, x - x**2),
            start=start,
            lengths=0.5 ** np.arange(8),
            steps=20,
        )

    point, decrement = jax.device_get(jax.jit(minimum)(np.array([10.0])))
    assert point == pytest.approx([1], abs=1e-12)
    assert 0 <= decrement < 1e-20
