"""Numerical tools that know nothing of mortality.

tree           the array types, dataclasses that JAX can trace, and the `Shift` that sensitivities move
padding        arrays lengthened to sizes that many deals share
special        special functions, and arithmetic that keeps gradients finite
bits           random bits as a function of a key and a counter
sobol          Sobol's direction numbers
draws          normal draws, pseudo-random or Sobol, and the loop over blocks of them
counts         Poisson and binomial counts from normal draws
inputs         the one pytree of inputs that a price is differentiated in
passes         the three kernels that make up a simulation, and their gradient
roots          Newton's method and bisection
descent        minimisation: Newton's method with a line search, Adam and L-BFGS
quadrature     nodes and weights for integrals
batches        many tasks in one call, with their sums left on the device
statistics     standard errors and histograms of results
figures        a premium in basis points, and reserves
discounting    discount factors
"""
