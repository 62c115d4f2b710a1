"""The version of jaxprice."""

__version__ = "0.2.0"

FORMAT = 1
"""Of deal files, results and files of paths. A change that an earlier version could misread raises it."""
