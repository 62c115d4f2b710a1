"""Pad a fitted model's rows and cells to a few sizes, as `paths/padding.py` does the legs. It runs on the host."""

from dataclasses import replace
from typing import NamedTuple

import jax
import numpy as np

from jaxprice_kernels.numerics.padding import next_multiple, next_round_size, padded
from jaxprice_kernels.numerics.tree import Array
from jaxprice_kernels.paths.padding import WHOLE_LIVES
from jaxprice_kernels.paths.rates import Room

from .cells import Placement
from .closure import Closing
from .predictor import Dynamics, Rows


class Sizes(NamedTuple):
    """The lengths of a fitted model's kernel."""

    lives: int
    direct: int  # cells within the fitted ages
    closed: int  # cells past them
    edges: int  # years with a closed cell


def sizes_of(placed: Placement, closing: Closing, lives: int) -> Sizes:
    """The lengths that some `placed` cells need, without padding."""
    closed = int(placed.closed.sum())
    direct = len(placed.closed) - closed
    return Sizes(lives, direct, closed, edges=(len(placed.rows.age) - direct) // len(closing.edge_ages))


def padded_rows(
    dynamics: Dynamics, rows: Rows, needed: Sizes, room: Room, closing: Closing
) -> tuple[Dynamics, Rows, Sizes]:
    """The `dynamics` and `rows` in the least shared sizes that hold those `needed`, and those sizes."""
    steps = next_multiple(max(rows.steps, room.young + room.old), of=8)
    sizes = _shared_sizes(needed, room, most_edges=steps * dynamics.logit.shape[1])
    if closing.kannisto:  # each of Kannisto's years has many rows, so spare ones are dear
        sizes = sizes._replace(edges=min(sizes.edges, next_multiple(max(needed.edges, 1), of=32)))
    dynamics, rows = _with_latest_cohorts(dynamics, replace(rows, steps=steps))

    def in_room(column: Array) -> np.ndarray:
        direct, edges = np.split(column, [needed.direct])
        by_age = edges.reshape(len(closing.edge_ages), needed.edges)
        return np.append(padded(direct, sizes.direct), padded(by_age, sizes.edges))

    return dynamics, jax.tree.map(in_room, rows), sizes


def _shared_sizes(needed: Sizes, room: Room, most_edges: int) -> Sizes:
    for lives in WHOLE_LIVES:
        direct, closed = (lives * room.cells_a_year * years for years in (room.young, room.old))
        sizes = Sizes(lives, direct, closed, edges=min(closed, most_edges))
        if all(size <= most for size, most in zip(needed, sizes, strict=True)):
            return sizes
    return Sizes(*map(next_round_size, needed))


def _with_latest_cohorts(dynamics: Dynamics, rows: Rows) -> tuple[Dynamics, Rows]:
    """Drop the cohorts that are past the fitted ages, since their number depends on the fitted years."""
    known = dynamics.cohorts.shape[-1]
    if not known:
        return dynamics, rows
    ages = dynamics.level.shape[-1]
    count = next_multiple(max(ages, known - int(rows.cohort.min())), of=8)
    latest_first = padded(dynamics.cohorts[..., ::-1][..., :count], count)
    rows = replace(rows, cohort=rows.cohort + count - known, new_cohorts=next_multiple(max(rows.new_cohorts, 1), of=8))
    return replace(dynamics, cohorts=latest_first[..., ::-1]), rows
