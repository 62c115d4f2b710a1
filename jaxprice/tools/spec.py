"""The types of keys, under the path that the manual of version 0.2.0 showed. They are in `jaxprice.checking.spec`."""

from jaxprice.checking.spec import (
    Age,
    NonNegative,
    Number,
    Positive,
    Range,
    Rate,
    Scale,
    Seed,
    Share,
    Spec,
    Term,
    Whole,
    Year,
    Years,
)

__all__ = [
    "Age",
    "NonNegative",
    "Number",
    "Positive",
    "Range",
    "Rate",
    "Scale",
    "Seed",
    "Share",
    "Spec",
    "Term",
    "Whole",
    "Year",
    "Years",
]
