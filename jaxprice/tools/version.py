"""The version of jaxprice."""

__version__ = "0.1.0"

FORMAT = 1
"""Of deal files, results and files of paths. A change that an earlier version could misread raises it."""
