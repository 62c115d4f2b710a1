"""The main job in numba on every core: our algorithm, in float32, with fast maths and BLAS for the product."""

from typing import Any

import numba
import numpy as np

from tuned_numpy import BINS, BLOCK, LOW, TASKS, WIDTH, gaussian, in_threads


@numba.njit(nogil=True, fastmath=True, error_model="numpy")
def _task(rng: Any, blocks: int, mean: Any, root: Any, closure: Any, payments: Any) -> np.ndarray:
    sums, old, years = np.zeros((3, BINS)), closure.shape[1], payments.shape[1]
    one = np.float32(1)
    for _ in range(blocks):
        m = root @ rng.standard_normal((len(mean), BLOCK), np.float32)
        for row in range(len(mean)):
            for path in range(BLOCK):
                m[row, path] = np.log(one + np.exp(m[row, path] + mean[row]))
        hazard, values = np.zeros(BLOCK, np.float32), np.zeros((2, BLOCK), np.float32)
        for year in range(years):
            j = year - (years - old)
            for path in range(BLOCK):
                rate = m[year, path]
                if j >= 0:
                    rate = np.exp(
                        closure[0, j] * np.log(rate) + closure[1, j] * np.log(m[year + old, path]) + closure[2, j]
                    )
                hazard[path] += rate
                alive = np.exp(-hazard[path])
                values[0, path] += payments[0, year] * alive
                values[1, path] += payments[1, year] * alive
        for path in range(BLOCK):
            place = min(max(int((1 + values[0, path] - LOW) / WIDTH), 0), BINS - 1)
            sums[0, place] += 1
            sums[1, place] += 1 + values[0, path]
            sums[2, place] += values[1, path]
    return sums


def price(fit: dict[str, Any], paths: int) -> tuple[float, float]:
    given, blocks = gaussian(fit), round(paths / TASKS / BLOCK)
    return in_threads(lambda number: _task(np.random.Generator(np.random.SFC64(number)), blocks, *given))
