"""Which charts a result has, and in which order."""

from collections.abc import Callable

from jaxprice.output.drawing import Chart
from jaxprice.vocabulary.rows import Record

from .calibration import lambda_charts
from .capital import capital_charts
from .distributions import distribution_charts
from .fit import parameter_charts
from .measure import measure_charts
from .payments import cashflow_charts, premium_charts, reserve_charts
from .risk import exceedance_charts, hedge_charts, sensitivity_charts


def charts_of(record: Record, mortality_charts: Callable[[], list[Chart]] | None) -> list[Chart]:
    """The charts of the record, then those of the mortality. Without the latter, the record gives the fit's terms."""
    priced = [row for row in record.get("prices", []) if "error" not in row]
    # Most charts show each contract once, under the first principle that gave prices.
    contracts = [row for row in priced if row["principle"] == priced[0]["principle"]]
    charts = [
        *hedge_charts(record.get("hedge")),
        *capital_charts(contracts, record.get("hedge")),
        *measure_charts(record),
        *premium_charts(priced),
        *lambda_charts(record.get("calibration", [])),
        *exceedance_charts(contracts),
        *cashflow_charts(contracts),
        *reserve_charts(contracts),
        *sensitivity_charts(contracts),
        *distribution_charts(record.get("distributions", [])),
    ]
    if mortality_charts is None:
        return charts + parameter_charts(record["fit"])
    return charts + mortality_charts()
