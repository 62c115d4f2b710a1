"""The score and the Fisher matrix of θ, from those of each cell in η. `size` in a shape is the length of θ.

A cell depends only on the parameters of its own age, its own year and its own cohort. So two parameters of different
kinds share one cell at most, and two of one kind share a whole age, year or cohort, or nothing.
"""

import jax.numpy as jnp

from jaxprice_kernels.numerics.tree import Array

from .terms import PaddedDesign, Terms, cohort_in_cells


def _age_slopes(design: PaddedDesign, terms: Terms) -> list[Array]:
    """∂η/∂(the term at the cell's age) [ages, years], for each age term that is estimated, in their order in θ."""
    shape = (len(terms.a), terms.k.shape[1])
    slopes: list[Array] = [jnp.ones(shape)] if "a" in design.estimated else []
    slopes += [jnp.broadcast_to(terms.k[factor], shape) for factor in design.free_factors]
    if "b0" in design.estimated:
        slopes.append(cohort_in_cells(terms))
    return slopes


def _by_age_and_cohort(values: Array) -> Array:
    """`values` [..., ages, years] as [..., ages, cohorts], with 0 where a cohort is not seen at an age.

    Read in rows that are one longer, each age moves one place further to the left than the last.
    """
    *leading, ages, years = values.shape
    cohorts = ages + years - 1
    unpadded = [(0, 0)] * len(leading)
    flat = jnp.pad(values, [*unpadded, (0, 1), (ages - 1, 0)]).reshape(*leading, -1)
    return flat[..., : ages * (cohorts + 1)].reshape(*leading, ages, cohorts + 1)[..., :cohorts]


def _by_year_and_cohort(values: Array) -> Array:
    """`values` [..., ages, years] as [..., years, cohorts]. Taken backwards, ages and years can trade places."""
    return jnp.flip(_by_age_and_cohort(jnp.flip(values, (-2, -1)).swapaxes(-2, -1)), -2)


def score_of(design: PaddedDesign, terms: Terms, by_cell: Array) -> Array:
    """The slope of the log-likelihood in θ [size]: Σ (the cell's score in η) · ∂η/∂θ, from `by_cell` [ages, years]."""
    parts: list[Array] = [jnp.sum(slope * by_cell, axis=1) for slope in _age_slopes(design, terms)]
    parts.append((terms.b @ by_cell).ravel())
    if "g" in design.estimated:
        parts.append(terms.b0 @ _by_age_and_cohort(by_cell))
    return jnp.concatenate(parts)


def _diagonals(sums: Array) -> Array:
    """From `sums` [terms, terms, n], a matrix [terms × n, terms × n] whose blocks have those on their diagonals."""
    count, _, n = sums.shape
    return (sums[:, None] * jnp.eye(n)[None, :, None]).reshape(count * n, count * n)


def fisher_matrix(design: PaddedDesign, terms: Terms, information: Array) -> Array:
    """Σ information · (∂η/∂θ)(∂η/∂θ)ᵀ [size, size], over the cells' `information` [ages, years].

    An unused place in θ gets 1 on the diagonal, and has 0 elsewhere.
    """
    with_cohorts = "g" in design.estimated
    b = terms.b[:, :, None]
    b0 = terms.b0[:, None]
    by_year = b * information  # [factors, ages, years]
    blocks = [[_diagonals(jnp.sum(by_year[:, None] * b[None], axis=2))]]

    if with_cohorts:
        year_cohort = _by_year_and_cohort(by_year * b0).reshape(terms.k.size, -1)
        blocks[0].append(year_cohort)
        blocks.append([year_cohort.T, jnp.diag(terms.b0**2 @ _by_age_and_cohort(information))])

    if age_slopes := _age_slopes(design, terms):
        slopes = jnp.stack(age_slopes)  # [age terms, ages, years]
        places = len(slopes) * len(terms.a)
        across: list[Array] = [(slopes[:, :, None] * by_year.swapaxes(0, 1)[None]).reshape(places, -1)]
        if with_cohorts:
            across.append(_by_age_and_cohort(slopes * (b0 * information)[None]).reshape(places, -1))
        age_age = _diagonals(jnp.sum(slopes[:, None] * (slopes * information)[None], axis=3))
        blocks = [[age_age, *across], *([block.T, *row] for block, row in zip(across, blocks, strict=True))]

    return jnp.block(blocks) + jnp.eye(design.size) * design.unused
