from dataclasses import replace

import numpy as np
import pytest

from jaxprice_kernels.lifetimes.books import SCORES
from jaxprice_kernels.paths.books import Noise, OnGrid, book_exposure, member_departures

GRID = OnGrid(
    nodes=np.broadcast_to(np.arange(2)[:, None], (1, 2, 2, 2)),
    share=np.broadcast_to([[0.3], [0.7]], (1, 2, 2, 2)),
    square=np.full((1, 2, 2), 2),
    couple=np.full((1, 2), 2),
)
NODE_HAZARD = np.outer([0.1, 0.15, 0], np.arange(1, 5))


@pytest.mark.slow
def test_gradients_of_a_books_exposure(check_gradients, timetable, chunks):
    def exposure(rates, node_hazard, members):
        return book_exposure(replace(timetable, rates=rates, guaranteed=None), node_hazard, members)[1]

    check_gradients(exposure, timetable.rates, NODE_HAZARD, (chunks, GRID))


@pytest.mark.slow
def test_gradients_of_the_members_departures(check_gradients, timetable, chunks):
    def departures(node_hazard, drivers):
        return member_departures(replace(timetable, guaranteed=None), node_hazard, drivers, (chunks, GRID))

    check_gradients(departures, NODE_HAZARD, np.random.default_rng(0).normal(size=(3, 1, 2, 4)))


def test_gradients_of_individual_risk(check_gradients):
    check_gradients(lambda noise, z: noise.departures(None, None, z), Noise(np.sinh(SCORES)), np.array([[-1.3, 0.4]]))
