"""Choose the grid of lives for a book, as books.py describes it. This is numpy, since its size depends on the book."""

import itertools
from typing import NamedTuple

import numpy as np

from .books import OnGrid

MOST_LEGS = 3000
"""Nodes are at every whole age that a book touches, or as many years apart as keeps their legs to about this."""

WIDEST_STEP = 3
_MOST_PAIRS = 24
_USUAL_END = 112


class Grid(NamedTuple):
    """The drivers are numbered as the nodes, and then the pairs."""

    like: np.ndarray  # [nodes]: the sex and population of each
    age: np.ndarray  # [nodes]
    pairs: np.ndarray  # [pairs, 2]: their nodes
    members: OnGrid


def _ages_of_nodes(ages: np.ndarray, step: int, oldest: int) -> np.ndarray:
    """Whole ages `step` apart that have lives beside them, from the youngest life's up to the `oldest`."""
    youngest = int(ages.min())
    place = (ages - youngest) / step
    nodes = youngest + step * np.unique(np.append(np.floor(place), np.ceil(place))).astype(int)
    return np.unique(np.minimum(nodes, oldest))


def _clusters(like: np.ndarray, age: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort pairs of lives [2, n] into a few groups: each group's likes and mean ages, and each pair's group."""
    for width in (1, 2, 4, 7, 10, 20, 200):
        band, gap = age[0] // width, np.round((age[1] - age[0]) / (3 * width))
        code = ((like[0] * 100 + like[1]) * 1000 + band) * 1000 + gap
        codes = np.unique(code)
        if len(codes) <= _MOST_PAIRS:
            break
    group = np.searchsorted(codes, code)
    likes = np.zeros((2, len(codes)), int)
    likes[:, group] = like
    return likes, np.array([np.bincount(group, weight * ages) / np.bincount(group, weight) for ages in age]), group


def grid_for(like: np.ndarray, age: np.ndarray, amount: np.ndarray, oldest: list[int]) -> Grid:
    """For lives [2, members] and the members' `amount` [members]. A negative `like` is nobody.

    `oldest` is the last age that a node of each like may have.
    """
    likes = range(len(oldest))
    for step in range(1, WIDEST_STEP + 1):
        by_like = [_ages_of_nodes(age[like == number], step, oldest[number]) for number in likes]
        if sum(np.maximum(_USUAL_END - ages, 1).sum() for ages in by_like) <= MOST_LEGS:
            break
    node_like, node_age = np.repeat(likes, [len(ages) for ages in by_like]), np.concatenate(by_like)

    place = np.zeros(age.shape)  # among the nodes, with a fraction
    for number, ages, first in zip(likes, by_like, itertools.accumulate(map(len, by_like), initial=0), strict=False):
        place[like == number] = first + np.interp(age[like == number], ages, np.arange(len(ages)))
    later = place % 1

    def nearest(likes: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return np.where(node_like == likes[..., None], np.abs(node_age - ages[..., None]), np.inf).argmin(-1)

    weight = np.broadcast_to(amount + 1e-30, age.shape)
    is_somebody, is_couple = like >= 0, like[1] >= 0
    square, couple = np.zeros(age.shape, int), np.zeros(len(amount), int)
    twice = [np.tile(column[is_somebody], (2, 1)) for column in (like, age)]
    *of_squares, square[is_somebody] = _clusters(twice[0], twice[1], weight[is_somebody])
    pairs = nearest(*of_squares).T
    if is_couple.any():
        *of_couples, group = _clusters(like[:, is_couple], age[:, is_couple], weight[0, is_couple])
        couple[is_couple] = len(pairs) + group
        pairs = np.vstack([pairs, nearest(*of_couples).T])
    pairs, pair = np.unique(np.sort(pairs, axis=1), axis=0, return_inverse=True)
    driver = len(node_age) + pair.ravel()
    members = OnGrid(
        nodes=np.stack([np.floor(place), np.ceil(place)], axis=1).astype(np.int32),
        share=np.stack([1 - later, later], axis=1),
        square=driver[square],
        couple=driver[couple],
    )
    return Grid(node_like, node_age, pairs, members)
