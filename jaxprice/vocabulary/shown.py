"""How a mortality or a principle offers `plot()` without knowing any chart.

These two functions do nothing by themselves. `front/charts.py` registers what they do for each class.
"""

from functools import singledispatch
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@singledispatch
def figure_for(subject: object, chart: str | None) -> "Figure":
    """All the charts that fit the subject, or one of them by name."""
    raise NotImplementedError(f"no chart is registered for {type(subject).__name__}; import jaxprice.api")


@singledispatch
def html_for(subject: object) -> str | None:
    """What a notebook shows. With None it falls back on the subject's repr."""
    return None
