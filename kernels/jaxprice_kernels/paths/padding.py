"""Pad a deal's arrays to a few sizes, so that another age or term needs no new kernel. This is numpy.

There is room for one whole life, or for three. Larger deals get sizes that are at most a quarter too large.
Padding changes no path: its rows are not `used`, and its legs are always 0.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from jaxprice_kernels.numerics.padding import next_multiple, next_round_size, padded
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


@dataclass(frozen=True)
class PathPadding:
    """The years of one whole life."""

    young: int  # within the fitted ages
    old: int  # past them

    @property
    def life(self) -> int:
        return self.young + self.old

    def room_for(self, legs: int) -> int:
        """The size that holds this many legs."""
        return next((lives * self.life for lives in _LIVES if legs <= lives * self.life), next_round_size(legs))

    def pad(self, shapes: Shapes) -> Shapes:
        dynamics, rows, hazards, legs = shapes
        steps = next_multiple(max(rows.steps, self.life), of=8)
        needed = _Room(
            lives=len(legs.cell),
            direct=hazards.direct,
            closed=len(hazards.year),
            edges=(len(rows.age) - hazards.direct) // hazards.edge_ages,
        )
        cells_a_year = 1 if hazards.blend is None else 2
        room = self._room(needed, cells_a_year, most_edges=steps * dynamics.logit.shape[1])
        if hazards.line is not None:  # each of Kannisto's years has many rows, so spare ones are dear
            room = room._replace(edges=min(room.edges, next_multiple(max(needed.edges, 1), of=32)))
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
            year=padded(hazards.year, room.closed),
            closure=padded(hazards.closure, room.closed),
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
        return _Room(*map(next_round_size, needed))

    def _legs(self, legs: Legs, lives: int, rates: int) -> Legs:
        products = 0 if legs.partner is None else int((legs.partner >= 0).sum())
        count = rates + (self.room_for(products) if products else 0)
        years = max(self.life, legs.cell.shape[1])
        return Legs(
            cell=padded(legs.cell, (lives, years)),
            life=padded(legs.life, count),
            year=padded(legs.year, count),
            partner=None if legs.partner is None else padded(legs.partner, count, fill=-1),
            used=padded(legs.used, count),
            first=None if legs.first is None else FirstYear(*(padded(by_life, lives) for by_life in legs.first)),
        )


def with_latest_cohorts(dynamics: Dynamics, rows: Rows) -> tuple[Dynamics, Rows]:
    """The fitted years decide how many cohorts were estimated, but only the latest are still of a fitted age."""
    known = dynamics.cohorts.shape[-1]
    if not known:
        return dynamics, rows
    ages = dynamics.level.shape[-1]
    count = next_multiple(max(ages, known - int(rows.cohort.min())), of=8)
    latest_first = padded(dynamics.cohorts[..., ::-1][..., :count], count)
    rows = replace(rows, cohort=rows.cohort + count - known, new_cohorts=next_multiple(max(rows.new_cohorts, 1), of=8))
    return replace(dynamics, cohorts=latest_first[..., ::-1]), rows


def _rows(rows: Rows, needed: _Room, room: _Room, edge_ages: int) -> Rows:
    def in_room(column: Array) -> np.ndarray:
        direct, edges = np.split(column, [needed.direct])
        return np.append(padded(direct, room.direct), padded(edges.reshape(edge_ages, needed.edges), room.edges))

    return replace(
        rows,
        population=in_room(rows.population),
        age=in_room(rows.age),
        step=in_room(rows.step),
        cohort=in_room(rows.cohort),
        used=in_room(rows.used),
    )


def _of_cells(hazards: Hazards, room: _Room) -> Hazards:
    def in_room(by_cell: Array) -> np.ndarray:
        direct, closed = np.split(by_cell, [hazards.direct])
        return np.concatenate([padded(direct, room.direct), padded(closed, room.closed)])

    return replace(
        hazards,
        age=in_room(hazards.age),
        scale=in_room(hazards.scale) if hazards.scale.ndim else hazards.scale,
        crude=None if hazards.crude is None else in_room(hazards.crude),
    )


def _of_entries(hazards: Hazards, blend: Blend, entries: int) -> Hazards:
    return replace(
        hazards,
        age=padded(hazards.age, entries),
        crude=None if hazards.crude is None else padded(hazards.crude, entries),
        blend=Blend(*(padded(array, entries) for array in (blend.cell, blend.weight, blend.rate, blend.certain))),
    )
