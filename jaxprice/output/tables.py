"""A result as tables of text, for the terminal and for HTML alike."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

Row = dict[str, Any]


@dataclass(frozen=True)
class TextTable:
    title: str
    header: list[str]
    rows: list[list[str]]
    numeric: list[bool]
    notes: list[str]


def number(value: Any, digits: int = 6) -> str:
    if value is None:
        return ""
    if isinstance(value, list):
        return "; ".join(number(one, digits) for one in value[:6]) + ("; ..." if len(value) > 6 else "")
    if isinstance(value, bool):
        return "yes" if value else "no"
    if not isinstance(value, float):
        return str(value)
    if value == 0 or not 1e-4 <= abs(value) < 1e15:
        return f"{value + 0.0:.{min(digits, 4)}g}"
    return f"{value:,.{max(digits - 1 - math.floor(math.log10(abs(value))), 0)}f}"


def _rough(value: Any) -> str:
    return number(value, 2)


def _short(value: Any) -> str:
    return number(value, 4)


def _bp(value: Any) -> str:
    return "" if value is None else f"{value:,.2f}"


_STYLES: dict[str, Callable[[Any], str]] = {
    "stderr": _rough,
    "residual": _rough,
    "sd": _short,
    "lambda": _short,
    "premium_bp": _bp,
    "price": lambda value: number(value, 7),
    "best_estimate": lambda value: number(value, 7),
    **dict.fromkeys(("loglik", "deviance", "aic", "bic"), _bp),
}
_MAIN = ("contract", "principle", "price", "stderr", "best_estimate", "sd", "premium_bp")
_UNSHOWN = (*_MAIN, "lambda", "central", "error")


def table(title: str, rows: list[Row], keys: Any = None, style: Callable[[Any], str] | None = None) -> TextTable:
    """The columns `keys`, or all of them, leaving out those that are empty."""
    keys = keys or dict.fromkeys(key for row in rows for key in row if key != "error")
    keys = [key for key in keys if any(row.get(key) is not None for row in rows)]
    cells = [
        [(style or _STYLES.get("stderr" if key.endswith("_stderr") else key, number))(row.get(key)) for key in keys]
        for row in rows
    ]
    numeric = [not any(isinstance(row.get(key), str) for row in rows) for key in keys]
    notes = list(
        dict.fromkeys(f"{row.get('principle') or row['model']}: {row['error']}" for row in rows if row.get("error"))
    )
    return TextTable(
        title, ["±" if key.endswith("_stderr") else key.replace("_", " ") for key in keys], cells, numeric, notes
    )


def _scalars(row: Row) -> Row:
    return {key: value for key, value in row.items() if not isinstance(value, dict | list)}


def _fit_tables(fit: Row) -> Iterator[TextTable]:
    keys = (
        "population",
        "model",
        "loglik",
        "deviance",
        "parameters",
        "aic",
        "bic",
        "converged",
        "drift",
        "backtest_mape",
    )
    populations = [{"population": name, **one} for name, one in fit.get("populations", {}).items()]
    yield table("Fit", populations or fit.get("models", [fit]), keys)
    if "stderr" in fit:
        rows = [
            {"parameter": key, "estimate": fit["estimates"][key], "stderr": error}
            for key, error in fit["stderr"].items()
        ]
        yield table("Estimates", rows)


def _risk_tables(record: Row) -> Iterator[TextTable]:
    if refits := (record["fit"] or {}).get("bootstrap"):
        wins = {f"won by {name}": count for name, count in refits.get("wins", {}).items()}
        yield table("Bootstrap", [_scalars(refits) | wins])
    splits = {row["contract"]: row["variance_split"] for row in record.get("prices", []) if "variance_split" in row}
    shares = [
        {"contract": name} | {source: 100 * part / total for source, part in split.items()}
        for name, split in splits.items()
        if (total := sum(split.values()))
    ]
    if shares:
        yield table("Variance by source of risk, %", shares, style=lambda x: x if isinstance(x, str) else _bp(x))


def _book_tables(record: Row) -> Iterator[TextTable]:
    keys = ("sd", "value_at_risk", "value_at_risk_stderr", "expected_shortfall", "expected_shortfall_stderr")
    for name, risk in {row["contract"]: row["risk"] for row in record.get("prices", []) if "risk" in row}.items():
        rows = [{"risk": source, **risk[source]} for source in ("total", "trend", "individual")]
        yield table(f"Losses of {name} over its best estimate, at {100 * risk['level']:g}%", rows, ("risk", *keys))
    if hedge := record.get("hedge"):
        yield table(
            f"The hedge of {hedge['portfolio']} with the least {hedge['minimise'].replace('-', ' ')}",
            hedge["instruments"],
        )
        removed = {key: share if share is None else f"{share:.1%}" for key, share in hedge["removed"].items()}
        rows = [
            {"risk": when, **part}
            for when, part in (("before", hedge["before"]), ("after", hedge["after"]), ("removed", removed))
        ]
        shown = table(f"Its effect, on {hedge['paths']:,} paths that did not choose it", rows, ("risk", *keys))
        yield replace(shown, numeric=[False, *[True] * len(keys)])
        yield table(
            "Its cost over the best estimate", [{"principle": key, "cost": x} for key, x in hedge["cost"].items()]
        )


def flat_rows(record: Row) -> list[Row]:
    """The main table, with the numbers inside its fields as further columns."""

    def flat(row: Row, prefix: str = "") -> Row:
        found: Row = {}
        for key, value in row.items():
            if isinstance(value, dict) and key != "mortality_by_age":
                found |= flat(value, f"{prefix}{key}.")
            elif not isinstance(value, dict | list) or key in ("lambda", "quote"):
                found[prefix + key] = value
        return found

    rows = record.get("scenarios") or record.get("prices") or list(record.get("calibration", []))
    return [flat(row) for row in rows or record["fit"].get("models", [record["fit"]])]


def tables_of(record: dict[str, Any]) -> Iterator[TextTable]:
    if record["fit"] and "prices" not in record:
        yield from _fit_tables(record["fit"])
    if calibration := list(record.get("calibration", [])):
        yield table("Calibration", calibration)
    prices = record.get("prices", [])
    if prices:
        yield table("Prices", prices, _MAIN)
    figures = [
        {"contract": row["contract"], "principle": row["principle"], "figure": key.replace("_", " "), "value": value}
        | {"stderr": row.get(f"{key}_stderr") or None}
        for row in prices
        for key, value in _scalars(row).items()
        if key not in _UNSHOWN and not key.endswith("_stderr") and value is not None
    ]
    if figures:
        yield table("Further figures", figures)
    yield from _risk_tables(record)
    if record.get("scenarios"):
        yield table("Scenarios", record["scenarios"])
    yield from _book_tables(record)
    slopes = [
        {"contract": row["contract"], "principle": row["principle"], **row["sensitivities"], "mortality_by_age": None}
        for row in prices
        if "sensitivities" in row
    ]
    if slopes:
        yield table("Sensitivities", slopes, style=_short)


def headline(record: dict[str, Any]) -> list[str]:
    run = record["run"]
    lines = [f"Mortality: {run['mortality']}"]
    lines += [f"Discount: {run['discount']}"] if "discount" in run else []
    if run.get("paths"):
        lines.append(f"Paths: {run['paths']:,} ({run['sampler']}, seed {run['seed']}) on {run['device']}")
    return lines
