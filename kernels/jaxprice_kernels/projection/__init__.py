"""A fitted age-period-cohort model as a source of paths: from its parameters and normal draws to death rates.

predictor  the parameters, and draws -> the predictor η of future cells
link       η -> death rates, through the link and the closure
rates      those two steps as one kernel, with its draws rotated
closure    death rates above the fitted ages
central    the projection without shocks, and one whose shocks start later
cells      which values of η some cells need
padding    a few sizes of those for all deals
one_year   values after one year's news and a new fit
variance   the variance that comes from not knowing the parameters
"""
