"""The numerics of jaxprice: pure JAX functions on arrays, called kernels.

Nothing here reads a file or checks a user's input. Call the kernels under `jax.enable_x64()`. Shapes are written in
brackets, as in [ages, years]; [] is a single number. Each folder imports only from those listed before it:

    numerics    tools that know nothing of mortality
    measures    premium principles, their calibration, and measures of risk
    lifetimes   exact values on tables, laws and multi-state models
    fitting     estimates of models from data
    paths       simulated paths of a fitted model
    securities  payoffs that are not linear in survival, and interest rates
"""
