"""Lee and Carter's model with a cohort term, on three ages and four years."""

from dataclasses import replace

import jax
import numpy as np
import pytest

from jaxprice_kernels.fitting.deviance import Cells, cell_fit, saturated_loglik
from jaxprice_kernels.fitting.information import fisher_matrix, score_of
from jaxprice_kernels.fitting.scoring import constrained_steps
from jaxprice_kernels.fitting.terms import PaddedDesign, Terms

THETA = np.r_[-3.0, -2.5, -2.0, 0.5, 0.3, 0.2, 0.4, 0.1, -0.2, -0.3, 0.1 * np.sin(np.arange(6))]
DESIGN = PaddedDesign(
    fixed=Terms(a=np.zeros(3), b=np.zeros((1, 3)), k=np.zeros((1, 4)), b0=np.ones(3), g=np.zeros(6)),
    unused=np.zeros(16, bool),
    constraints=np.eye(16)[[3, 6, 10]],
    link="log",
    likelihood="poisson",
    estimated=("a", "b", "k", "g"),
    free_factors=(0,),
)
CELLS = Cells(deaths=np.linspace(0.04, 0.2, 12).reshape(3, 4), exposure=np.ones((3, 4)), weight=np.ones((3, 4)))
KINDS = [("poisson", "log"), ("binomial", "logit"), ("least-squares", "logit")]


@pytest.mark.parametrize(("likelihood", "link"), KINDS)
def test_gradients_of_the_likelihood(check_gradients, likelihood, link):
    design = replace(DESIGN, likelihood=likelihood, link=link)

    def fit_at(theta, cells):
        by_cell = cell_fit(design, cells, design.eta(theta))
        return by_cell, saturated_loglik(design, cells, by_cell.deviance.sum())

    check_gradients(fit_at, THETA, CELLS)


@pytest.mark.parametrize(("likelihood", "link"), KINDS)
def test_the_score_is_the_gradient_of_the_log_likelihood(x64, likelihood, link):
    design = replace(DESIGN, likelihood=likelihood, link=link)

    def loglik_and_score(theta):
        by_cell = cell_fit(design, CELLS, design.eta(theta))
        return -by_cell.deviance.sum() / 2, score_of(design, design.terms(theta), by_cell.score)

    gradient, score = jax.jit(jax.grad(loglik_and_score, has_aux=True))(THETA)
    np.testing.assert_allclose(score, gradient, rtol=1e-10)


def test_gradients_of_a_scoring_step(check_gradients):
    def step(theta, score, information):
        terms = DESIGN.terms(theta)
        fisher = fisher_matrix(DESIGN, terms, information)
        return constrained_steps(DESIGN, fisher, scores=score_of(DESIGN, terms, score)[None], damping=0.1).moves

    check_gradients(step, THETA, np.cos(np.arange(12)).reshape(3, 4), 10 * CELLS.deaths)
