"""Sweeps under the settings of a CPU and of a GPU, all run on the CPU."""

from dataclasses import replace
from unittest import mock

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxprice as jp
from jaxprice.runtime import compute, platforms
from jaxprice.runtime.internals.watching import each_dispatch
from jaxprice.runtime.parallel import sweep
from jaxprice.runtime.platforms import CPU, GPU, using

EXTENT = np.array([32, 1000])


def count_paths(scale, extent, task):
    """The paths, and the sum of their numbers times the replicate's."""
    replicate, first, count = task
    numbers = scale * replicate * (count * first + count * (count - 1) // 2)
    return {"paths": count.astype(float), "numbers": numbers}, jnp.stack([count, numbers])


@pytest.fixture
def dispatched(monkeypatch):
    """A function that gives the number of dispatches that sweeps have made."""
    hot, watched = compute.hot, []

    def spy(kernel):
        watched.append(mock.Mock(wraps=hot(kernel)))
        return watched[-1]

    monkeypatch.setattr(compute, "hot", spy)
    return lambda: sum(len(kernel.call_args_list) for kernel in watched)


@pytest.mark.parametrize(
    ("settings", "cores", "dispatches"),
    [
        (CPU, 1, 1),
        (CPU, 3, 3),
        (CPU, 40, 32),
        (replace(CPU, task_paths=300), 3, 12),
        (replace(CPU, task_paths=300, dispatch_work=1), 3, 128),
        (GPU, 3, 1),
        (replace(GPU, task_paths=300), 3, 1),
        (replace(GPU, task_paths=300, dispatch_work=13 * 300 * 2048), 3, 10),
    ],
)
def test_every_path_is_added_once_and_to_its_own_replicate(monkeypatch, dispatched, settings, cores, dispatches):
    monkeypatch.setattr(compute, "cores", lambda: cores)
    with using(settings):
        total, by_replicate = sweep(count_paths, (0.5,), EXTENT)
    numbers = 0.5 * np.arange(32) * np.arange(1000).sum()
    assert total == {"paths": 32_000, "numbers": numbers.sum()}
    np.testing.assert_array_equal(by_replicate, np.column_stack([np.full(32, 1000), numbers]))
    assert dispatched() == dispatches


def test_the_kernel_is_traced_once_for_any_number_of_paths():
    traces = []

    def kernel(extent, task):
        traces.append(task)
        return task[2].astype(float), None

    assert [sweep(kernel, (), np.array([32, each])).total for each in (5, 200_000)] == [160, 6_400_000]
    assert len(traces) == 1


def test_the_gpus_settings_give_the_same_prices_with_one_dispatch_and_little_traffic(monkeypatch, dispatched):
    deal = jp.read_deal("longevity-swap")
    usual = deal.price().prices
    fetched, kind, before = {}, type(jax.device_put(0)), dispatched()

    def noting(read):
        def noted(array, *arguments, **keywords):
            if isinstance(array, kind):
                fetched[id(array)] = array
            return read(array, *arguments, **keywords)

        return noted

    monkeypatch.setattr(kind, "_value", property(noting(kind._value.fget)))
    monkeypatch.setattr(np, "asarray", noting(np.asarray))  # on a CPU, numpy reads an array without asking JAX
    of_the_whole_job = []
    with using(replace(GPU, memory=12 * 10**9)), each_dispatch(of_the_whole_job.append):
        result = deal.price()
    assert len(of_the_whole_job) <= 10
    assert result.run["paths"] > 10**6
    assert dispatched() - before == 1
    assert 10**4 < sum(array.nbytes for array in fetched.values()) < 10**6
    np.testing.assert_allclose(result.prices.price, usual.price, rtol=2e-9)
    np.testing.assert_allclose(result.prices.stderr, usual.stderr, rtol=0.02)


def wide(draws, weights, extent, task):
    """Holds a float64 for each weight and each path of a block, and gives the block's size."""
    held = jnp.sort(jnp.sin(weights[:, None] * (task[0] + jnp.arange(draws.block))), axis=0)
    return held.sum(), jnp.array(draws.block)


def test_the_block_is_the_largest_that_fits_in_memory():
    def block_within(memory, weights):
        with using(replace(GPU, block=2**12, memory=memory)):
            _, blocks = sweep(wide, (jp.Simulation().draws(1), np.ones(weights)), np.array([1, 10]))
        return blocks[0]

    assert block_within(10**9, weights=100) == 2**12
    block = block_within(2 * 10**6, weights=100)
    assert 2 * 10**6 / 8 < 8 * 100 * block < 2 * 10**6
    assert block_within(2 * 10**6, weights=200) == block / 2
    with pytest.raises(jp.JaxpriceError, match=r"does not fit in the 0.0001 GB.*512 paths.*fewer scenarios"):
        block_within(10**5, weights=100)


def test_a_compiler_that_runs_out_of_memory_gets_a_smaller_block(monkeypatch):
    def memory_of(kernel, draws):
        if draws.block > 2**13:
            raise jax.errors.JaxRuntimeError("RESOURCE_EXHAUSTED: Out of memory while trying to allocate")
        return 1, 1, 1

    monkeypatch.setattr(compute, "memory_of", memory_of)
    with using(replace(GPU, memory=10**9)):
        assert platforms.fitting_block(wide, (jp.Simulation().draws(1),)) == 2**13


def test_a_gpu_gets_its_own_settings_and_memory(monkeypatch):
    card = mock.Mock(platform="gpu", memory_stats=lambda: {"bytes_limit": 6 * 10**9})
    monkeypatch.setattr(compute, "device", lambda: card)
    assert platforms.settings() == replace(GPU, memory=6 * 10**9)
    assert [platforms.block_size(each) for each in (2**15, 10**9)] == [GPU.block, GPU.long_block]
