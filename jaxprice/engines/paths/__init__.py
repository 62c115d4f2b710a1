"""The engine of fitted models and of any other source of paths.

path_plan       the job, laid out: `layout` turns its flows into weights on legs
simulation      the simulation that keeps histograms, and the valuers that read them
pricer          what the three pricers do alike
engine          the pricer of the principles that weight paths, and the real world
canonical       the pricer that meets several quotes at once
risk_neutral    the pricer that shifts the drift, which `nearest` searches for
present_values  values path by path, for tails and hedges
one_year        values after one year's news
files           the columns that `simulate` writes
"""
