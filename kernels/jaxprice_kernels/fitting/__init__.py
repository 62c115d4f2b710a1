"""Estimates of models from data.

The stochastic models share one predictor, η(x,t) = a(x) + Σ bᵢ(x) kᵢ(t) + b₀(x) g(t−x), which a link turns into a
death rate. A cell is one age in one year, and θ is the vector of all the parameters that are estimated.

    terms       the predictor, its links, and which of its terms a model estimates
    deviance    how well η fits each cell, under each likelihood
    scoring     Fisher scoring: the steps that climb to the maximum
    likelihood  one whole fit
    series      the time series that project k and g, and backtests
    resampling  data resampled around a fit
    bootstrap   refits to those, in batches
    laws        the fit of Makeham's and Gompertz's laws
    jumps       the Lin-Cox jump index: its fit and its paths
"""
