"""Choose the grid of lives for a book, as books.py describes it. This is numpy, since its size depends on the book."""

from typing import NamedTuple

import numpy as np

from .books import OnGrid

MOST_LEGS = 3000
"""Nodes are a year of age apart, or as many as keeps their legs to about this."""

WIDEST_STEP = 3
_MOST_PAIRS = 24
_USUAL_END = 112
_OLD_HAZARD = 3
_LEAST_SHARE = 0.1
"""Lives whose multipliers are within a factor of two share their nodes. A smaller class than this joins another."""


class NodeGrid(NamedTuple):
    """The lives that the paths follow for a book, and the members' places among them.

    The drivers are numbered as the nodes, and then the pairs.
    """

    like: np.ndarray  # [nodes]: the class of each
    age: np.ndarray  # [nodes]
    pairs: np.ndarray  # [pairs, 2]: their nodes
    members: OnGrid


def scale_classes(scales: np.ndarray, amounts: np.ndarray) -> tuple[np.ndarray, list[float]]:
    """Sort lives into classes by their multipliers of mortality, `scales` [lives], weighted by `amounts` [lives].

    Returns each life's class [lives], and a typical multiplier for each class. A class spans a factor of two.
    """
    octaves = np.log2(scales) - np.average(np.log2(scales), weights=amounts)
    bands, band = np.unique(octaves.round(), return_inverse=True)
    shares = np.bincount(band, amounts) / amounts.sum()
    large_bands = bands[shares >= min(_LEAST_SHARE, shares.max())]
    _, classes = np.unique(np.abs(octaves[:, None] - large_bands).argmin(axis=1), return_inverse=True)
    typical = []
    for number in range(classes.max() + 1):
        its_scales = scales[classes == number]
        # The error of the second order lies at old ages, where those with low multipliers are most of the living.
        surviving = np.exp(-_OLD_HAZARD * its_scales / np.median(its_scales))
        mean = np.average(its_scales, weights=amounts[classes == number] * surviving)
        typical.append(float(f"{mean:.2g}") if np.ptp(its_scales) else float(its_scales[0]))
    return classes, typical


def past_birthday(ages: np.ndarray, amounts: np.ndarray) -> float:
    """The fraction of a year past a birthday at which to put the nodes, for lives with `ages` and `amounts` [lives].

    A life that is f past one meets the first year's shock late, by f (1 − f) / 2 of it. Nodes have the mean of that.
    """
    fraction = ages % 1
    half_gap = np.sqrt(max(0.25 - np.average(fraction * (1 - fraction), weights=amounts), 0))
    return round(float(0.5 + half_gap if np.average(fraction, weights=amounts) > 0.5 else 0.5 - half_gap), 6) % 1


def _ages_of_nodes(ages: np.ndarray, step: int, youngest: float, oldest: float) -> np.ndarray:
    """Ages `step` apart that have lives beside them."""
    place = np.maximum((ages - youngest) / step, 0).round(5)
    nodes = youngest + step * np.unique(np.append(np.floor(place), np.ceil(place)))
    return np.unique(np.minimum(nodes, oldest).round(6))


def _clusters(like: np.ndarray, age: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Sort pairs of lives [2, n] into a few groups: each group's likes and mean ages, and each pair's group."""
    for width in (1, 2, 4, 7, 10, 20, 200):
        band, gap = age[0] // width, np.round((age[1] - age[0]) / (3 * width))
        code = ((like[0] * 1000 + like[1]) * 1000 + band) * 1000 + gap
        codes = np.unique(code)
        if len(codes) <= _MOST_PAIRS:
            break
    group = np.searchsorted(codes, code)
    likes = np.zeros((2, len(codes)), int)
    likes[:, group] = like
    return likes, np.array([np.bincount(group, weight * ages) / np.bincount(group, weight) for ages in age]), group


def grid_for(like: np.ndarray, age: np.ndarray, amount: np.ndarray, ends: list[tuple[float, float]]) -> NodeGrid:
    """Choose a book's nodes and pairs of nodes, and place each member among them.

    `like` is each life's class, or negative where there is no partner; it and `age` are [2, members]. `amount`
    [members] weights the members, and `ends` are the ages of each class's first node and last.
    """
    likes = range(len(ends))
    for step in range(1, WIDEST_STEP + 1):
        by_like = [_ages_of_nodes(age[like == number], step, *ends[number]) for number in likes]
        if sum(np.maximum(_USUAL_END - ages, 1).sum() for ages in by_like) <= MOST_LEGS:
            break
    node_like, node_age = np.repeat(likes, [len(ages) for ages in by_like]), np.concatenate(by_like)

    place = np.zeros(age.shape)  # among the nodes, with a fraction
    for number, ages, first in zip(likes, by_like, np.cumsum([0, *map(len, by_like)]), strict=False):
        place[like == number] = first + np.interp(age[like == number], ages, np.arange(len(ages)))
    place = place.round(5)
    later = place % 1

    def nearest(likes: np.ndarray, ages: np.ndarray) -> np.ndarray:
        return np.where(node_like == likes[..., None], np.abs(node_age - ages[..., None]), np.inf).argmin(-1)

    weight = np.broadcast_to(amount, age.shape)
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
    return NodeGrid(node_like, node_age, pairs, members)
