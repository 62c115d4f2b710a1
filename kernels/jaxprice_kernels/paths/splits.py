"""The law of total variance, on conditional means that have come back to the host."""

import numpy as np


def between_and_within(means: np.ndarray, model: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The variance [items] of the `means` [draws, items] between the models, and within them.

    `model` [draws] says which model each draw's parameters came from.
    """
    within = np.zeros(means.shape[1])
    for number in np.unique(model):
        within += np.mean(model == number) * means[model == number].var(0)
    return np.maximum(means.var(0) - within, 0), within
