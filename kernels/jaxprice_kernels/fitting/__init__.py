"""Estimates of models from data.

The stochastic models share one predictor, η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x), which a link turns into a
death rate. A cell is one age in one year, and θ is the vector of all the parameters that are estimated.

    terms       the predictor, its links, and which of its terms a model estimates
    design      the same on the data's own grid: the places in θ, the constraints, and where a fit starts
    padding     from that grid to one of a few sizes, so that other ages and years compile nothing new, and back
    deviance    how well η fits each cell, under each likelihood
    information the score and the Fisher matrix of θ
    scoring     Fisher scoring: the damped steps that maximise the likelihood
    likelihood  one whole fit, with its time series
    series      the time series that project k and g, and backtests
    reverting   those of Li and Lee's model: random walks and AR(1)s together
    dynamics    from those to the arrays that paths are made of
    resampling  data resampled around a fit
    bootstrap   refits to those, in batches
    laws        the fit of Makeham's and Gompertz's laws
    jumps       the Lin-Cox jump index: its fit and its paths
"""
