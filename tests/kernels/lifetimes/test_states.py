from dataclasses import replace

import numpy as np

from jaxprice_kernels.lifetimes import states
from jaxprice_kernels.lifetimes.histories import next_jump
from jaxprice_kernels.lifetimes.steps import nodes_of
from jaxprice_kernels.measures.rules import STD
from jaxprice_kernels.numerics.discounting import Discounting

TIMES = np.array([0, 0.5, 1.2])
NODES = nodes_of(TIMES)
WELL_ILL_DEAD = np.array([[0, 0.3, 0.1], [0.5, 0, 0.4], [0, 0, 0]])
GROWTH = 1 + NODES[..., None, None]


def test_gradients_of_the_probabilities(check_gradients):
    check_gradients(states.probabilities, WELL_ILL_DEAD * GROWTH, np.diff(TIMES))


def test_gradients_of_a_policy(check_gradients, shift):
    def solved(policy, shift, lam):
        policy = replace(policy, rates=policy.rates * (WELL_ILL_DEAD > 0))  # the dead stay dead
        solved = policy.solve(shift)
        return solved, solved.moments.bind(STD, None, shift)(lam)

    policy = states.Policy(
        rates=WELL_ILL_DEAD * GROWTH,
        age=np.array([60, 61]),
        width=np.diff(TIMES),
        start=np.array([1.0, 0, 0]),
        annuity=np.array([-0.2, 1, 0]),
        lump=np.triu(np.ones((3, 3)), 1),
        due=np.tile([0.1, 0.3, 0], (3, 1)),
        at_nodes=Discounting(NODES, zero=0.02 + 0 * NODES, indexation=0 * NODES),
        at_ends=Discounting(TIMES, zero=0.02 + 0 * TIMES, indexation=0 * TIMES),
    )
    check_gradients(solved, policy, shift, 0.3)


def test_gradients_of_the_time_of_a_transition(check_gradients):
    def when(now, rates):
        key, lives = np.array([1, 2], np.uint32), np.arange(4)
        return next_jump(key, 0, lives, now, state=lives % 2, times=100 * TIMES, rates=rates)[0]

    check_gradients(when, np.array([1.0, 20.0, 49.5, 60.0]), WELL_ILL_DEAD * GROWTH[:, 0])
