"""What a run returns, and how it is stored."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from typing import TYPE_CHECKING, Any

from jaxprice.checking.errors import JaxpriceError
from jaxprice.reading import files
from jaxprice.runtime.writing import check_target, whole, write_columns, write_csv
from jaxprice.version import FORMAT
from jaxprice.vocabulary.rows import FitSummary, HedgeResult, MeasureResult, MemberColumns, Record, RunFacts

from .charts.choice import charts_of
from .drawing import Chart, figure_of
from .flat import flat_rows, member_table
from .html import fragment, page
from .terminal import as_text

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure


class Result:
    """What a run returns: prices with their errors, the λ behind them, the fit, and what is needed to repeat it.

    `price`, a `Deal` and `read_result` make one. Printing it shows the tables that the command prints.

    Args:
        record: The result as plain data, in the form that `to_dict` gives.
        mortality_charts: Makes the charts of the mortality itself, such as its residuals and its fan.
        members: Makes the rows of `members`. A result that was read from a file has neither this nor those charts.

    >>> import jaxprice as jp
    >>> table = jp.LifeTable("soa:887")
    >>> result = jp.price(jp.Annuity(age=65), mortality=table, discount=0.03, principle=jp.Wang(0.2))
    >>> result.prices[["contract", "principle", "price", "best_estimate"]].round(2)
      contract principle  price  best_estimate
    0  annuity      wang  16.15          15.12
    >>> result.warnings
    []
    """

    def __init__(
        self,
        record: Record,
        mortality_charts: Callable[[], list[Chart]] | None = None,
        members: Callable[[], list[MemberColumns]] | None = None,
    ) -> None:
        self._members = members and cache(members)
        self._record = record
        self._mortality_charts = mortality_charts

    @property
    def prices(self) -> "pd.DataFrame":
        """A DataFrame with a row for each contract and principle.

        It has the `price` with its `stderr` and `lambda`; the real-world mean `best_estimate` and standard deviation
        `sd`; `central`, the value without shocks; `cashflows` by year; and the fields that each kind of contract adds.
        """
        return _frame(self._record.get("prices", []))

    @property
    def calibration(self) -> "pd.DataFrame":
        """A DataFrame with a row for each principle and quote: `lambda`, `stderr`, `residual` and any labels."""
        return _frame(self._record.get("calibration", []))

    @property
    def scenarios(self) -> "pd.DataFrame":
        """A DataFrame with a row for each scenario, contract and principle; empty if no scenarios were asked for.

        Beside the scenario's own values it has `lambda`, `price`, `stderr` and `best_estimate`.
        """
        return _frame(self._record.get("scenarios", []))

    @property
    def members(self) -> "pd.DataFrame":
        """A DataFrame with a row for each member of each portfolio, under each principle.

        It has the member's `line` in the file, `id`, `age`, `sex` and `payment`; their `price`, `best_estimate` and
        `central` value, which add up to the portfolio's; and `individual_sd`, the standard deviation of their present
        value from individual risk. A result that was read from a file has no members.

        >>> import jaxprice as jp
        >>> book = jp.Portfolio({"id": ["A1", "A2"], "age": [65, 70], "payment": [9000, 7000]})
        >>> result = jp.price(book, mortality=jp.LifeTable("soa:887"), discount=0.03, quiet=["no-trend"])
        >>> result.members[["id", "age", "price"]].round()
           id   age     price
        0  A1  65.0  136048.0
        1  A2  70.0   90699.0
        """
        import pandas as pd

        return pd.DataFrame(self._member_columns())

    def members_to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the table `members` to a CSV file at `path`, as the command's --members does."""
        check_target(path)
        write_columns(path, self._member_columns())

    def _member_columns(self) -> dict[str, list[object]]:
        if self._members is None:
            raise JaxpriceError("only a portfolio that has just been priced has members; a stored result keeps none")
        return member_table(self._members())

    @property
    def fit(self) -> FitSummary | None:
        """The fit's statistics and estimates as a dict (`loglik`, `aic`, ...), or None if nothing was fitted."""
        return self._record["fit"]

    @property
    def hedge(self) -> HedgeResult | None:
        """The hedge as a dict of its `instruments`, their `cost`, and the risk `before` and `after`; or None."""
        return self._record.get("hedge")

    @property
    def measure(self) -> MeasureResult | None:
        """The risk-neutral measure as a dict, with its `drift_shift` by year and factor, or None if there is none."""
        return self._record.get("measure")

    @property
    def run(self) -> RunFacts:
        """What is needed to repeat the run: the deal, the seed, the version and the checksum of each file."""
        return self._record["run"]

    @property
    def warnings(self) -> list[str]:
        """The text of each warning that was not silenced. Each ends with its tag in brackets."""
        return self._record["warnings"]

    def to_dict(self) -> dict[str, Any]:
        """A copy of the result as plain dicts and lists, as `to_json` has it. It leaves out `members`.

        >>> import jaxprice as jp
        >>> result = jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03)
        >>> result.to_dict()["prices"][0]["principle"]
        'best-estimate'
        """
        return json.loads(self.to_json())

    def to_json(self) -> str:
        """The result as strict JSON text, as the command's --json prints it. `read_result` opens a file of it."""
        # The calibration may be stored as columns, which `list` turns into rows.
        return json.dumps(self._record, allow_nan=False, default=list)

    def to_csv(self, path: str | os.PathLike[str]) -> None:
        """Write the main table to a CSV file at `path`.

        That is the first that the result has of its scenarios, its prices, its calibration and its fit. A field inside
        another gets a dotted name, as in `sensitivities.rate`.

        >>> import jaxprice as jp
        >>> from pathlib import Path
        >>> jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03).to_csv("prices.csv")
        >>> Path("prices.csv").read_text("utf-8-sig").split(",")[:2]
        ['contract', 'principle']
        """
        write_csv(path, flat_rows(self._record))

    def plot(self, chart: str | None = None) -> "Figure":
        """A matplotlib figure of all the charts that fit the result, or of the one that `chart` names, such as "fan".

        An unknown name is refused, with a list of the others.
        """
        return figure_of(charts_of(self._record, self._mortality_charts), chart)

    def report(self, path: str | os.PathLike[str]) -> None:
        """Write a self-contained HTML page to `path`: a summary, the prices and their errors, charts and the deal."""
        check_target(path)
        text = page(self._record, charts_of(self._record, self._mortality_charts))
        with whole(path) as scratch:
            scratch.write_text(text, "utf-8", errors="replace")

    def _repr_html_(self) -> str:
        return fragment(self._record)

    def __repr__(self) -> str:
        return as_text(self._record)


def _frame(rows: Iterable[Mapping[str, object]]) -> "pd.DataFrame":
    import pandas as pd

    return pd.DataFrame(list(rows))


def read_result(path: str | os.PathLike[str]) -> Result:
    """Open a result that was saved as JSON, by `Result.to_json` or the command's --json, at `path`.

    Returns a `Result` without the rows of `members` and the charts of the mortality itself, which JSON does not hold.

    >>> import jaxprice as jp
    >>> from pathlib import Path
    >>> result = jp.price(jp.Annuity(age=65), mortality=jp.LifeTable("soa:887"), discount=0.03)
    >>> _ = Path("result.json").write_text(result.to_json())
    >>> jp.read_result("result.json").prices.price.round(2).tolist()
    [15.12]
    """
    file = files.load(path)
    try:
        text, _encoding = file.text()
        record: Record = json.loads(text)
        version = int(record["run"]["format"])
    except (ValueError, LookupError, TypeError, RecursionError):
        raise JaxpriceError(f"{file.name} is not a result of jaxprice; save one with --json") from None
    if version > FORMAT:
        raise JaxpriceError(f"{file.name} has format {version}, from a later jaxprice; upgrade to open it")
    return Result(record)
