"""Which tables a result has, for the terminal and for HTML alike."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from jaxprice.vocabulary.rows import BootstrapSummary, FitSummary, HedgeResult, PriceRow, Record

from .text_table import Row, TextTable, four_digits, is_stderr, table, two_decimals

_FIT_COLUMNS = (
    "population",
    "model",
    "loglik",
    "deviance",
    "parameters",
    "aic",
    "bic",
    "converged",
    "drift",
    "excess",
    "backtest_mape",
)
_PRICE_COLUMNS = ("contract", "principle", "price", "stderr", "best_estimate", "sd", "premium_bp")
_NOT_FURTHER_FIGURES = (*_PRICE_COLUMNS, "lambda", "central", "error")
_REAL_WORLD = ("attachment_probability", "exhaustion_probability", "expected_loss")
_RISK_COLUMNS = (
    "risk",
    "sd",
    "value_at_risk",
    "value_at_risk_stderr",
    "expected_shortfall",
    "expected_shortfall_stderr",
)


def valuation_date(record: Record) -> str | None:
    """The date that was given, or else the one that a fitted model's prices are for."""
    if "valuation_date" in record["run"]:
        return record["run"]["valuation_date"]
    if "prices" in record and record["fit"] and "start_year" in record["fit"]:
        return f"the start of {record['fit']['start_year']}"
    return None


def headline(record: Record) -> list[str]:
    """The lines above the tables."""
    run = record["run"]
    lines = [f"Mortality: {run['mortality']}"]
    if "basis" in run:
        lines.append(f"Basis: {run['basis']}")
        lines.append("The basis's level is taken as certain, so mis-estimation and basis risk are left out.")
    if date := valuation_date(record):
        lines.append(f"Valuation date: {date}")
    if "discount" in run:
        lines.append(f"Discount: {run['discount']}")
    if run.get("paths"):
        lines.append(f"Paths: {run['paths']:,} ({run['sampler']}, seed {run['seed']}) on {run['device']}")
    return lines


def tables_of(record: Record) -> list[TextTable]:
    """The result's tables, in the order that they are shown. The fit's are among them only if nothing was priced."""
    fit = record["fit"]
    prices = record.get("prices", [])
    tables = []
    if fit and "prices" not in record:
        tables += fit_tables(fit)
    tables.append(table("Calibration", list(record.get("calibration", []))))
    tables.append(table("Prices", prices, columns=_PRICE_COLUMNS))
    tables.append(_further_figures(prices))
    if fit and "bootstrap" in fit:
        tables.append(_bootstrap_table(fit["bootstrap"]))
    tables.append(_variance_table(prices))
    tables.append(table("Scenarios", record.get("scenarios", [])))
    tables.append(_loading_table(prices, acts_on=record["run"].get("on", {})))
    tables += _book_tables(prices)
    if "hedge" in record:
        tables += _hedge_tables(record["hedge"])
    tables += _capital_tables(record)
    tables.append(_sensitivities_table(prices))
    tables.append(_hedge_ratios_table(record))
    tables.append(table("What was read", record["run"].get("read", [])))
    return [shown for shown in tables if shown.rows]


def fit_tables(fit: FitSummary) -> list[TextTable]:
    """A row of statistics for each population or model, then the estimates of a law or a jump index."""
    populations = [{"population": name, **summary} for name, summary in fit.get("populations", {}).items()]
    tables = [table("Fit", populations or fit.get("models", [fit]), columns=_FIT_COLUMNS)]
    if "stderr" in fit:
        estimates: Row = fit["estimates"]
        rows = [
            {"parameter": name, "estimate": estimates[name], "stderr": stderr} for name, stderr in fit["stderr"].items()
        ]
        tables.append(table("Estimates", rows))
    return tables


def _single_values(row: Row) -> dict[str, object]:
    return {key: value for key, value in row.items() if not isinstance(value, dict | list)}


def _further_figures(prices: Sequence[Row]) -> TextTable:
    """A row for each number that a kind of contract adds to its price."""
    figures = []
    for row in prices:
        for key, value in _single_values(row).items():
            if value is None or key in _NOT_FURTHER_FIGURES or is_stderr(key):
                continue
            figures.append(
                {
                    "contract": row["contract"],
                    "principle": row["principle"],
                    "figure": "real-world " * (key in _REAL_WORLD) + key.replace("_", " "),
                    "value": value,
                    "stderr": row.get(f"{key}_stderr") or None,
                }
            )
    return table("Further figures", figures)


def _bootstrap_table(bootstrap: BootstrapSummary) -> TextTable:
    row = _single_values(bootstrap)
    for model, count in bootstrap.get("wins", {}).items():
        row[f"won by {model}"] = count
    return table("Bootstrap", [row])


def _variance_table(prices: list[PriceRow]) -> TextTable:
    splits = {row["contract"]: row["variance_split"] for row in prices if "variance_split" in row}
    rows: list[Row] = []
    for contract, split in splits.items():
        total = sum(split.values())
        if total:
            per_cent = {source: 100 * variance / total for source, variance in split.items()}
            rows.append({"contract": contract, **per_cent})
    return table("Variance by source of risk, %", rows, style=two_decimals)


def _loading_table(prices: list[PriceRow], acts_on: dict[str, str]) -> TextTable:
    loaded = [row for row in prices if "loading" in row and row["loading"]["trend"]]
    rows: list[Row] = [{"contract": row["contract"], "principle": row["principle"], **row["loading"]} for row in loaded]
    loadings = table("Loading over the best estimate, by source of risk", rows, style=four_digits)
    if any(acts_on.get(row["principle"]) == "quote" for row in loaded):
        note = "Each part is its value under the quote's weights. That risk alone would have another price."
        return replace(loadings, notes=[note])
    return loadings


def cash_flow_tables(prices: list[PriceRow]) -> Iterator[TextTable]:
    """For the report: each book's cash flows under the first principle, while a year has a millionth of the most."""
    books = {row["contract"]: row for row in reversed(prices) if "loading" in row}
    for name, row in reversed(books.items()):
        flows = row["cashflows"]
        rows: list[Row] = [
            {"year": year, "expected": money, "fixed_leg": flows["fixed"][place] if "fixed" in flows else None}
            for place, (year, money) in enumerate(zip(flows["year"], flows["expected"], strict=True))
            if money >= 1e-6 * max(flows["expected"])
        ]
        yield table(f"Cash flows of {name}, in the year up to each anniversary", rows, style=two_decimals)


def _book_tables(prices: list[PriceRow]) -> Iterator[TextTable]:
    """A table for each portfolio, whose risk is the same under every principle."""
    risks = {row["contract"]: row["risk"] for row in prices if "risk" in row}
    for portfolio, risk in risks.items():
        rows = [
            {"risk": "total", **risk["total"]},
            {"risk": "trend", **risk["trend"]},
            {"risk": "individual", **risk["individual"]},
        ]
        title = f"Losses of {portfolio} over its best estimate, at {100 * risk['level']:g}%"
        yield table(title, rows, columns=_RISK_COLUMNS)


def _hedge_tables(hedge: HedgeResult) -> Iterator[TextTable]:
    choice = f"the least {hedge['minimise'].replace('-', ' ')}" if hedge["minimise"] else "the units given"
    yield table(f"The hedge of {hedge['portfolio']} with {choice}", hedge["instruments"])

    removed = {key: f"{share:.1%}" for key, share in hedge["removed"].items() if share is not None}
    rows: list[Row] = [
        {"risk": "before", **hedge["before"]},
        {"risk": "after", **hedge["after"]},
        {"risk": "removed", **removed},
    ]
    effect = table(f"Its effect, on {hedge['paths']:,} paths that did not choose it", rows, columns=_RISK_COLUMNS)
    # The percentages are text, but line up as the numbers above them do.
    yield replace(effect, numeric=[heading != "risk" for heading in effect.header])

    costs = [{"principle": principle, "cost": cost} for principle, cost in hedge["cost"].items()]
    note = "Paths are weighted as for the quote or the book, so the instruments' own prices may not add up to this."
    yield replace(table("Its cost over the best estimate", costs), notes=[note])


def _capital_tables(record: Record) -> Iterator[TextTable]:
    by_name = {row["contract"]: row["capital"] for row in record.get("prices", []) if "capital" in row}
    if (hedge := record.get("hedge")) and "capital" in hedge:
        by_name[f"{hedge['portfolio']}, after its hedge"] = hedge["capital"]["after"]
    simulated = [{"contract": name, **capital} for name, capital in by_name.items() if capital["run_off"] is not None]
    if simulated:
        title = f"Capital for the trend's risk: values at risk at {100 * next(iter(by_name.values()))['level']:g}%"
        columns = ("contract", "run_off", "run_off_stderr", "one_year", "one_year_stderr")
        yield table(title, simulated, columns=columns)
    standard: list[Row] = [
        {"contract": name, **capital["standard_formula"], "risk_margin": capital["risk_margin"]}
        for name, capital in by_name.items()
        if capital["standard_formula"]
    ]
    yield table("Capital by Solvency II's standard formula", standard)


def _sensitivities_table(prices: list[PriceRow]) -> TextTable:
    rows: list[Row] = []
    for row in prices:
        if "sensitivities" in row:
            slopes = {key: slope for key, slope in row["sensitivities"].items() if key != "mortality_by_age"}
            if isinstance(slopes.get("quote"), list):
                del slopes["quote"]
            rows.append({"contract": row["contract"], "principle": row["principle"], **slopes})
    return table("Sensitivities", rows, style=four_digits)


def _hedge_ratios_table(record: Record) -> TextTable:
    """The table of each price's derivative in each quote, where there are several quotes."""
    calibration = record.get("calibration", [])
    rows: list[Row] = []
    for row in record.get("prices", []):
        if isinstance(ratios := row.get("sensitivities", {}).get("quote"), list):
            names = [quote.get("name") for quote in calibration if quote["principle"] == row["principle"]]
            of_price = {"contract": row["contract"], "principle": row["principle"]}
            for number, (name, ratio) in enumerate(zip(names, ratios, strict=True), 1):
                rows.append({**of_price, "quote": str(number), "name": name, "ratio": ratio})
    return table("Hedge ratios: the rise in a price for each 1 on a quote", rows, style=four_digits)
