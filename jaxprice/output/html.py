"""Results as HTML. Every value is escaped, and charts are images, so that what users typed stays text."""

import base64
from functools import cache
from typing import TYPE_CHECKING, Any

import jinja2
import tomli_w

from jaxprice.tools.errors import printable

from .tables import headline, table, tables_of

if TYPE_CHECKING:
    from jaxprice.tools.drawing import Chart

MAX_ROWS = 2000


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.PackageLoader(__package__, "templates")
    environment = jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)
    environment.filters["text"] = printable
    return environment


def fragment(record: dict[str, Any]) -> str:
    """For a notebook."""
    given = {"lines": headline(record), "warnings": record["warnings"], "tables": tables_of(record), "most": 60}
    return _templates().get_template("tables.html").render(given)


def page(record: dict[str, Any], charts: "list[Chart]") -> str:
    from jaxprice.tools.drawing import svg_of

    run = record["run"]
    fit = list(tables_of({"fit": record["fit"]}))[:2] if "prices" in record else []
    tables = [*tables_of(record), *(one for one in fit if one.title != "Bootstrap")]
    facts = [
        {"item": key, "value": str(run[key])} for key in ("version", "seed", "paths", "sampler", "device") if key in run
    ]
    facts += [{"item": f"{name} acts on", "value": on} for name, on in run.get("on", {}).items()]
    facts += [{"item": f"SHA-256 of {name}", "value": digest} for name, digest in run["checksums"].items()]
    return (
        _templates()
        .get_template("report.html")
        .render(
            lines=headline(record),
            warnings=record["warnings"],
            tables=tables,
            most=MAX_ROWS,
            charts=[(chart.title, base64.b64encode(svg_of(chart)).decode()) for chart in charts],
            facts=table("", facts).rows,
            deal=tomli_w.dumps(run.get("deal") or run.get("terms", {})),
        )
    )
