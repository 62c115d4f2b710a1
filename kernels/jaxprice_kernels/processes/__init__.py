"""The time series that project a fitted model. Each is written here once, for the paths, their mean and the forecasts.

    period   the period factors k: the `Process` protocol, a random walk, AR(1)s, and regimes that scale the drift
    cohort   the AR(1) of the cohort term g

A *set* of parameters is the estimates, or one refit of a bootstrap. Arrays may start with an axis over the sets.
"""
