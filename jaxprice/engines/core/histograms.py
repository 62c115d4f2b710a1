"""A sample of outcomes as a result holds it."""

import numpy as np

from jaxprice.vocabulary.rows import Histogram
from jaxprice_kernels.numerics.statistics import bin_edges, shares_within

BARS = 40


def histogram_of(values: np.ndarray, mean: float, weights: np.ndarray | None = None) -> Histogram:
    """The `mean` is the valuation's own, which is more exact than that of the sample."""
    edges = bin_edges(values, BARS)
    return {"edges": edges.tolist(), "shares": shares_within(values, edges, weights).round(6).tolist(), "mean": mean}
