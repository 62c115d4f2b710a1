"""The numerics of jaxprice: pure JAX functions on arrays.

Nothing here reads a file or checks a user's input. Call the kernels under `jax.enable_x64()`.
"""
