"""Pad a deal's arrays to a few sizes, so that another age or term needs no new kernel. This is numpy.

There is room for one whole life, or for three. Larger deals get sizes that are at most a quarter too large.
Padding changes no path: its rows are not `used`, and its legs are always 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxprice_kernels.numerics.tree import Array

from .hazards import Hazards
from .legs import Legs
from .projection import Dynamics, Rows

_LIVES = (1, 3)


class Shapes(NamedTuple):
    """The parts of `Paths` whose shapes depend on the deal."""

    dynamics: Dynamics
    rows: Rows
    hazards: Hazards
    legs: Legs


class _Room(NamedTuple):
    lives: int
    direct: int  # cells within the fitted ages
    closed: int  # cells past them
    edges: int  # years with a closed cell


def rounded(count: int) -> int:
    """The next size with only three leading binary digits: 8, 10, 12, 14, 16, 20, 24, ..."""
    return _multiple(count, of=1 << max(count.bit_length() - 3, 0))


def _multiple(count: int, of: int) -> int:
    return -(-count // of) * of


def longer(array: Array, size: int, fill: float = 0) -> np.ndarray:
    """The array, with its last axis filled up to `size`."""
    widths = [(0, 0)] * (array.ndim - 1) + [(0, size - array.shape[-1])]
    return np.pad(array, widths, constant_values=fill)


@dataclass(frozen=True)
class Padding:
    """The years of one whole life."""

    young: int  # within the fitted ages
    old: int  # past them

    @property
    def life(self) -> int:
        return self.young + self.old

    def room_for(self, legs: int) -> int:
        """The size that holds this many legs."""
        return next((lives * self.life for lives in _LIVES if legs <= lives * self.life), rounded(legs))

    def pad(self, shapes: Shapes) -> Shapes:
        dynamics, rows, hazards, legs = shapes
        steps = _multiple(max(rows.steps, self.life), of=8)
        needed = _Room(
            lives=len(legs.cell),
            direct=hazards.direct,
            closed=len(hazards.year),
            edges=(len(rows.age) - hazards.direct) // 2,
        )
        room = self._room(needed, most_edges=steps * dynamics.logit.shape[1])
        dynamics, rows = with_latest_cohorts(dynamics, replace(rows, steps=steps))
        return Shapes(dynamics, _rows(rows, needed, room), _hazards(hazards, room), self._legs(legs, needed, room))

    def _room(self, needed: _Room, most_edges: int) -> _Room:
        for lives in _LIVES:
            room = _Room(lives, lives * self.young, lives * self.old, edges=min(lives * self.old, most_edges))
            if all(size <= most for size, most in zip(needed, room, strict=True)):
                return room
        return _Room(*map(rounded, needed))

    def _legs(self, legs: Legs, needed: _Room, room: _Room) -> Legs:
        products = 0 if legs.partner is None else int((legs.partner >= 0).sum())
        count = room.direct + room.closed + (self.room_for(products) if products else 0)
        cell = np.where(legs.cell < needed.direct, legs.cell, legs.cell + room.direct - needed.direct)
        years = max(self.life, cell.shape[1])
        return Legs(
            cell=longer(longer(cell, years).T, room.lives).T,
            life=longer(legs.life, count),
            year=longer(legs.year, count),
            partner=None if legs.partner is None else longer(legs.partner, count, fill=-1),
            used=longer(legs.used, count),
        )


def with_latest_cohorts(dynamics: Dynamics, rows: Rows) -> tuple[Dynamics, Rows]:
    """The fitted years decide how many cohorts were estimated, but only the latest are still of a fitted age."""
    known = dynamics.cohorts.shape[-1]
    if not known:
        return dynamics, rows
    ages = dynamics.level.shape[-1]
    kept = _multiple(max(ages, known - int(rows.cohort.min())), of=8)
    latest_first = longer(dynamics.cohorts[..., ::-1][..., :kept], kept)
    rows = replace(rows, cohort=rows.cohort + kept - known, new_cohorts=_multiple(max(rows.new_cohorts, 1), of=8))
    return replace(dynamics, cohorts=latest_first[..., ::-1]), rows


def _rows(rows: Rows, needed: _Room, room: _Room) -> Rows:
    def padded(column: Array) -> np.ndarray:
        direct, last, before_last = np.split(column, [needed.direct, needed.direct + needed.edges])
        return np.concatenate([longer(direct, room.direct), longer(last, room.edges), longer(before_last, room.edges)])

    return replace(
        rows,
        population=padded(rows.population),
        age=padded(rows.age),
        step=padded(rows.step),
        cohort=padded(rows.cohort),
        used=padded(rows.used),
    )


def _hazards(hazards: Hazards, room: _Room) -> Hazards:
    def padded(by_cell: Array) -> np.ndarray:
        direct, closed = np.split(by_cell, [hazards.direct])
        return np.concatenate([longer(direct, room.direct), longer(closed, room.closed)])

    return replace(
        hazards,
        year=longer(hazards.year, room.closed),
        closure=longer(hazards.closure, room.closed),
        age=padded(hazards.age),
        crude=None if hazards.crude is None else padded(hazards.crude),
        direct=room.direct,
    )
