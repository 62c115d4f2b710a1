"""The few sentences that open a report, for a trustee: the price, what drives it, and what to beware of."""

from collections.abc import Iterator

from jaxprice.checking.errors import listed
from jaxprice.vocabulary.rows import PriceRow, Record

from .tables import valuation_date
from .text_table import significant

MOST_CONTRACTS = 3


def summary_of(record: Record) -> list[tuple[str, str]]:
    """Paragraphs, each after its heading. They speak of the first principle that gave prices."""
    priced = [row for row in record.get("prices", []) if row["price"] is not None]
    if not priced:
        return []
    rows = [row for row in priced if row["principle"] == priced[0]["principle"]]
    paragraphs = {
        "The price": _on_prices(rows, priced),
        "What drives it": _on_drivers(record, rows[0]),
        "Beware": _cautions(record),
    }
    return [(heading, " ".join(sentences)) for heading, sentences in paragraphs.items()]


def _amount(money: float) -> str:
    for unit, name in ((1e9, "billion"), (1e6, "million")):
        if abs(money) >= unit:
            return f"{significant(money / unit, 4)} {name}"
    return significant(money, 4)


def _per_cent(share: float) -> str:
    return f"{significant(100 * abs(share), 2)}%"


def _chance(level: float) -> str:
    return f"There is a 1 in {1 / (1 - level):,.0f} chance"


def _on_price(row: PriceRow) -> str:
    name, price, best = f"“{row['contract']}”", row["price"] or 0.0, row["best_estimate"] or 0.0
    if "fee" in row:
        fee = f"{'minus ' * (row['fee'] < 0)}{_per_cent(row['fee'])}"
        return f"The fee for {name} is {fee} of the expected pensions, or {_amount(price - best)} in today's money."
    if row["principle"] == "best-estimate" or price == best:
        return f"{name} is worth {_amount(price)}, with no charge for risk."
    if best <= 0:
        return f"{name} is priced at {_amount(price)}, against an expected value of {_amount(best)}."
    gap = f"{_per_cent(price / best - 1)} {'above' if price > best else 'below'}"
    return f"{name} is priced at {_amount(price)}, which is {gap} its expected value of {_amount(best)}."


def _on_prices(rows: list[PriceRow], priced: list[PriceRow]) -> Iterator[str]:
    yield from map(_on_price, rows[:MOST_CONTRACTS])
    if len(rows) > MOST_CONTRACTS:
        yield f"The tables have {len(rows) - MOST_CONTRACTS:,} more."
    first = rows[0]["contract"]
    if len(prices := [row["price"] or 0.0 for row in priced if row["contract"] == first]) > 1:
        yield (
            f"That is under {rows[0]['principle']}; the {len(prices)} ways of charging for risk put “{first}” between "
            f"{significant(min(prices), 5)} and {significant(max(prices), 5)}."
        )


def _on_drivers(record: Record, row: PriceRow) -> Iterator[str]:
    run, name = record["run"], f"“{row['contract']}”"
    source = "past trends in death rates" if record["fit"] else "the rates that the deal states"
    if "basis" in run:
        source = "the deal's own table, with past trends for the risk around it"
    yield f"Mortality is taken from {source}. Future money is discounted at {run['discount']}."
    if date := valuation_date(record):
        yield f"Values and ages are as at {date}."
    if row["principle"] != "best-estimate":
        quotes = sum(quote["principle"] == row["principle"] for quote in record.get("calibration", []))
        origin = {0: "as the deal states it", 1: "read from one quoted price"}.get(quotes)
        yield f"The charge for risk is {origin or f'read from {quotes:,} quoted prices'}."
    if "risk" in row:
        risk = row["risk"]
        larger = "the trend" if risk["trend"]["sd"] > risk["individual"]["sd"] else "luck in when its own members die"
        yield (
            f"{_chance(risk['level'])} that {name} will cost over "
            f"{_amount(risk['total']['value_at_risk'])} more than expected; the larger risk is {larger}."
        )
    elif "attachment_probability" in row:
        event = "loses money" if "expected_loss" in row else "pays anything"
        yield f"The chance that {name} {event} is {_per_cent(row['attachment_probability'])}."
    elif row["sd"] and row["best_estimate"]:
        why = "the trend" if record["fit"] and "drift" in record["fit"] else "chance"
        if run.get("paths") == 0:
            why = "the luck of one life"
        off = _per_cent(row["sd"] / row["best_estimate"])
        yield f"Through {why}, what {name} pays will typically be {off} off its expected value."
    if (capital := row.get("capital")) and capital["one_year"] is not None:
        loss = _amount(capital["one_year"])
        yield f"{_chance(capital['level'])} that one year's news will add over {loss} to the value of {name}."
    if capital and capital["standard_formula"]:
        yield f"Solvency II's standard formula asks for capital of {_amount(capital['standard_formula']['total'])}."
    if (hedge := record.get("hedge")) and (removed := hedge["removed"]["sd"]) is not None:
        yield f"All that is before the hedge, which removes {removed:.0%} of the uncertainty in “{hedge['portfolio']}”."
        held = [f"{significant(one['units'], 3)} × “{one['contract']}”" for one in hedge["instruments"]]
        yield f"It holds {listed(held, MOST_CONTRACTS)}."


def _cautions(record: Record) -> Iterator[str]:
    if count := len(record["warnings"]):
        yield f"Read the {'warning' if count == 1 else f'{count} warnings'} below before you rely on these figures."
    if "basis" in record["run"]:
        yield "If the members are healthier or frailer than the table says, no figure here shows it."
    if record["fit"]:
        yield "The future may not follow the past, and another model of it would give another price."
    else:
        yield "The death rates are taken as known, so no figure here allows for their being wrong."
    if any(True for _ in record.get("calibration", [])):
        yield "The charge for risk is only as good as the quotes: check that they are real and recent."
