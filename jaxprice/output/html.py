"""Results as HTML. Every value is escaped, and charts are images, so that what users typed stays text."""

import base64
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING

import tomli_w

from jaxprice.checking.errors import printable
from jaxprice.vocabulary.rows import Record, RunFacts

from .drawing import Chart, svg_of
from .summary import summary_of
from .tables import cash_flow_tables, fit_tables, headline, tables_of

if TYPE_CHECKING:
    import jinja2

MAX_ROWS = 2000
MAX_ROWS_IN_NOTEBOOK = 60


@cache
def _templates() -> "jinja2.Environment":
    import jinja2

    loader = jinja2.PackageLoader(__package__, "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["text"] = printable
    return environment


def fragment(record: Record) -> str:
    """The tables alone, for a notebook."""
    template = _templates().get_template("tables.html")
    return template.render(
        lines=headline(record), warnings=record["warnings"], tables=tables_of(record), most=MAX_ROWS_IN_NOTEBOOK
    )


def page(record: Record, charts: list[Chart]) -> str:
    """The whole report. Unlike the terminal, it also shows the fit behind the prices."""
    tables = tables_of(record)
    if record["fit"] and "prices" in record:
        tables += fit_tables(record["fit"])
    run = record["run"]
    template = _templates().get_template("report.html")
    return template.render(
        lines=headline(record),
        warnings=record["warnings"],
        summary=summary_of(record),
        tables=tables,
        cash_flows=list(cash_flow_tables(record.get("prices", []))),
        most=MAX_ROWS,
        charts=[(chart.title, base64.b64encode(svg_of(chart)).decode()) for chart in charts],
        facts=_facts_to_repeat(run),
        deal=tomli_w.dumps(run.get("deal") or run.get("terms", {})),
    )


def _facts_to_repeat(run: RunFacts) -> list[tuple[str, str]]:
    """What is needed, beside the deal, to get the same numbers again."""
    settings: Mapping[str, object] = run
    facts = [(key, str(settings[key])) for key in ("version", "seed", "paths", "sampler", "device") if key in settings]
    facts += [(f"{principle} acts on", on) for principle, on in run.get("on", {}).items()]
    facts += [(f"SHA-256 of {file}", digest) for file, digest in run["checksums"].items()]
    return facts
