"""The cache of executables, and all else that rests on JAX's private or experimental parts.

After an upgrade of JAX, this is the folder to check.
"""
