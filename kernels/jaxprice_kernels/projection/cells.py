"""Where future death rates lie in a projection.

A cell is one age in one future year, in one population. A row is a value of the predictor η that the projection must
give. A cell within the fitted ages has a row of its own. An older one is "closed": its rate follows from the rows of
the closure's edge ages in its year. This is numpy, since its shapes depend on the deal.
"""

from typing import NamedTuple

import numpy as np

from jaxprice_kernels.paths.rates import FutureCells

from .predictor import Rows


class Calendar(NamedTuple):
    """The ages and years that place a cell."""

    first_age: int  # of the data
    last_age: int
    first_year: int
    origin: int  # the year that the trend starts from
    start_year: int  # the valuation date is its first day


class Placement(NamedTuple):
    """The rows behind some cells. The projection gives the rates of cells within the fitted ages first."""

    rows: Rows
    order: np.ndarray  # [cells]: the cell of each rate
    closed: np.ndarray  # [cells]: whether it is past the fitted ages
    edge: np.ndarray  # [closed cells]: which of the rows at each edge age it follows


def place_cells(cells: FutureCells, calendar: Calendar, edge_ages: np.ndarray, known_cohorts: int) -> Placement:
    """Find the rows of η behind some `cells`, whose year 0 is the one after the calendar's origin.

    The rows are the cells within the fitted ages, then each of the `edge_ages` in each year with a closed cell.

    `known_cohorts` is 0 for a model without a cohort term.
    """
    closed = cells.age > calendar.last_age
    needed = np.stack([cells.population[closed], cells.year[closed]])
    (edge_population, edge_year), edge = np.unique(needed, axis=1, return_inverse=True)

    age = np.concatenate([cells.age[~closed], np.repeat(edge_ages, len(edge_year))])
    year = calendar.origin + 1 + np.concatenate([cells.year[~closed], np.tile(edge_year, len(edge_ages))])
    cohort = year - calendar.first_year + calendar.last_age - age
    rows = Rows(
        population=np.concatenate([cells.population[~closed], np.tile(edge_population, len(edge_ages))]),
        age=age - calendar.first_age,
        step=year - calendar.origin - 1,
        cohort=cohort,
        used=np.ones(len(age), bool),
        steps=int(year.max() - calendar.origin),
        new_cohorts=max(int(cohort.max()) + 1 - known_cohorts, 0) if known_cohorts else 0,
    )
    return Placement(rows=rows, order=np.argsort(closed, kind="stable"), closed=closed, edge=edge.ravel())
