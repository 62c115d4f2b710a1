"""Grids of time for multi-state models, in years from now. This is numpy, since their lengths depend on the rates."""

import numpy as np

from .radau import NODES

_MOST_EVEN_STEPS = 128
_HISTORY_STEPS_A_YEAR = 256


def cuts_of(dates: np.ndarray, age: float) -> np.ndarray:
    """The times [cuts] that no step may cross: the `dates`, whole years and birthdays, up to the last date."""
    years = np.arange(np.ceil(dates.max()) + 1)
    birthdays = years + (-age) % 1
    return np.unique(np.minimum(np.concatenate([dates, years, birthdays]), dates.max()).round(11))


def probes_of(cuts: np.ndarray) -> np.ndarray:
    """The times [cuts − 1, 3] at which to sample the rates of transition, in order to choose the steps.

    They lie near the start, at the middle and near the end of the span between each two `cuts` [cuts].
    """
    return cuts[:-1, None] + np.diff(cuts)[:, None] * [0.01, 0.5, 0.99]


def step_times(cuts: np.ndarray, rates: np.ndarray) -> np.ndarray:
    """The solver's grid of times [steps + 1] through all the `cuts`, from the `rates` at `probes_of` them.

    The rates are [cuts − 1, 3, from, to].

    A step is a tenth of the mean stay in any state, and at most a month. Where that would take too many, steps start
    tiny after each cut, where the fast transitions settle, and then grow.
    """
    fastest = rates.sum(axis=-1).max(axis=(1, 2))
    spans = zip(cuts[:-1], np.diff(cuts), fastest, strict=True)
    starts = [start + width * _fractions(width, rate) for start, width, rate in spans]
    return np.append(np.concatenate(starts), cuts[-1])


def _fractions(width: float, rate: float) -> np.ndarray:
    """Where the steps of one span start, as fractions of it."""
    count = int(np.ceil(width * max(10 * rate, 12)))
    if count <= _MOST_EVEN_STEPS:
        return np.arange(count) / count
    growing = np.geomspace(0.05 / max(rate * width, 1), 1, 96)[:-1]
    return np.unique(np.concatenate([growing, np.arange(32) / 32]))


def nodes_of(times: np.ndarray) -> np.ndarray:
    """The times [steps, 3] at which the solver needs the rates: start + width · NODES, for `times` [steps + 1]."""
    return times[:-1, None] + np.diff(times)[:, None] * NODES


def just_before(nodes: np.ndarray) -> np.ndarray:
    """The `nodes` [steps, 3] moved 1e-12 years earlier, but for each step's first.

    A table's rate jumps on a birthday, and a step that ends there needs the rate from before the jump.
    """
    return np.maximum(nodes - 1e-12, nodes[:, :1])


def history_times(age: float, term: float) -> np.ndarray:
    """Times [steps + 1] from 0 to `term`, 256 to a year and through each birthday, for simulating lives."""
    since_birthday = np.arange(1, _HISTORY_STEPS_A_YEAR * (term + 1) + 1) / _HISTORY_STEPS_A_YEAR
    return np.unique(np.clip(np.append(0, since_birthday - age % 1), 0, term))
