"""The version of jaxprice."""

__version__ = "0.1.0"
