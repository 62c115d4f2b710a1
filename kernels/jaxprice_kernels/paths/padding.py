"""Pad a deal's arrays to a few sizes, so that another age or term needs no new kernel. This is numpy.

There is room for one whole life, or for three. Larger deals get sizes that are at most a quarter too large.
Padding changes no path: its rows are not `used`, and its legs are always 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxprice_kernels.numerics.tree import Array

from .hazards import Blend, Hazards
from .legs import FirstYear, Legs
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
            edges=(len(rows.age) - hazards.direct) // hazards.edge_ages,
        )
        cells_a_year = 1 if hazards.blend is None else 2
        room = self._room(needed, cells_a_year, most_edges=steps * dynamics.logit.shape[1])
        if hazards.line is not None:  # each of Kannisto's years has many rows, so spare ones are dear
            room = room._replace(edges=min(room.edges, _multiple(max(needed.edges, 1), of=32)))
        dynamics, rows = with_latest_cohorts(dynamics, replace(rows, steps=steps))

        def moved(cell: Array) -> np.ndarray:
            return np.where(cell < needed.direct, cell, cell + room.direct - needed.direct)

        if hazards.blend is None:
            rates = room.direct + room.closed
            hazards, legs = _of_cells(hazards, room), replace(legs, cell=moved(legs.cell))
        else:
            rates = max(self.room_for(len(hazards.blend.rate)), room.lives * self.life if room.lives in _LIVES else 0)
            hazards = _of_entries(hazards, replace(hazards.blend, cell=moved(hazards.blend.cell)), rates)
        hazards = replace(
            hazards,
            year=longer(hazards.year, room.closed),
            closure=longer(hazards.closure, room.closed),
            direct=room.direct,
        )
        return Shapes(
            dynamics, _rows(rows, needed, room, hazards.edge_ages), hazards, self._legs(legs, room.lives, rates)
        )

    def _room(self, needed: _Room, cells_a_year: int, most_edges: int) -> _Room:
        for lives in _LIVES:
            direct, closed = (lives * cells_a_year * years for years in (self.young, self.old))
            room = _Room(lives, direct, closed, edges=min(closed, most_edges))
            if all(size <= most for size, most in zip(needed, room, strict=True)):
                return room
        return _Room(*map(rounded, needed))

    def _legs(self, legs: Legs, lives: int, rates: int) -> Legs:
        products = 0 if legs.partner is None else int((legs.partner >= 0).sum())
        count = rates + (self.room_for(products) if products else 0)
        years = max(self.life, legs.cell.shape[1])
        return Legs(
            cell=longer(longer(legs.cell, years).T, lives).T,
            life=longer(legs.life, count),
            year=longer(legs.year, count),
            partner=None if legs.partner is None else longer(legs.partner, count, fill=-1),
            used=longer(legs.used, count),
            first=None if legs.first is None else FirstYear(*(longer(by_life, lives) for by_life in legs.first)),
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


def _rows(rows: Rows, needed: _Room, room: _Room, edge_ages: int) -> Rows:
    def padded(column: Array) -> np.ndarray:
        direct, edges = np.split(column, [needed.direct])
        return np.append(longer(direct, room.direct), longer(edges.reshape(edge_ages, needed.edges), room.edges))

    return replace(
        rows,
        population=padded(rows.population),
        age=padded(rows.age),
        step=padded(rows.step),
        cohort=padded(rows.cohort),
        used=padded(rows.used),
    )


def _of_cells(hazards: Hazards, room: _Room) -> Hazards:
    def padded(by_cell: Array) -> np.ndarray:
        direct, closed = np.split(by_cell, [hazards.direct])
        return np.concatenate([longer(direct, room.direct), longer(closed, room.closed)])

    return replace(
        hazards,
        age=padded(hazards.age),
        scale=padded(hazards.scale) if hazards.scale.ndim else hazards.scale,
        crude=None if hazards.crude is None else padded(hazards.crude),
    )


def _of_entries(hazards: Hazards, blend: Blend, entries: int) -> Hazards:
    return replace(
        hazards,
        age=longer(hazards.age, entries),
        crude=None if hazards.crude is None else longer(hazards.crude, entries),
        blend=Blend(*(longer(array, entries) for array in (blend.cell, blend.weight, blend.rate, blend.certain))),
    )
