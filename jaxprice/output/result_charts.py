"""Which charts fit a result, and those that are drawn from its record alone."""

import math
from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from jaxprice.contracts.funded import Funded
from jaxprice.engines.job import Job
from jaxprice.mortality.lifetime import Lifetime
from jaxprice.mortality.projected import Projected
from jaxprice.mortality.states import MultiState
from jaxprice.principles.principle import Principle
from jaxprice.tools.drawing import BLUE, ORANGE, Chart, label, money
from jaxprice.vocabulary.lives import Life, Person

from .mortality_charts import mortality_charts, parameters, transitions
from .principle_charts import distribution_chart, lifetimes_chart

Row = dict[str, Any]


def _cashflows(rows: list[Row], figure: Any) -> None:
    for axes, row in zip(figure.subplots(1, len(rows), squeeze=False)[0], rows, strict=True):
        flows = row["cashflows"]
        shown = slice(np.flatnonzero(np.abs(flows["expected"]) >= 1e-6 * np.abs(flows["expected"]).max()).max() + 1)
        axes.bar(flows["year"][shown], flows["expected"][shown], color=BLUE, alpha=0.5, label="expected")
        if flows["risk_adjusted"] and row["principle"] != "best-estimate":
            axes.plot(
                flows["year"][shown], flows["risk_adjusted"][shown], ".", color=ORANGE, label=label(row["principle"])
            )
            axes.legend()
        axes.set(title=label(row["contract"]), xlabel="year")
        axes.xaxis.get_major_locator().set_params(integer=True, min_n_ticks=1)
        money(axes.yaxis)


def _premiums(rows: list[Row], figure: Any) -> None:
    left, right = figure.subplots(1, 2, width_ratios=[3, 2])
    for row in rows:
        flows = row["cashflows"]
        terms = zip(flows["year"], flows["risk_adjusted"], flows["central"], strict=True)
        points = [(t, 1e4 * math.log(rate / central) / t) for t, rate, central in terms if min(rate, central) > 0]
        (line,) = left.plot(*np.reshape(points, (-1, 2)).T, lw=1)
        right.barh(label(row["principle"]), row["premium_bp"], 0.6 if len(rows) > 3 else 0.2, color=line.get_color())
    left.set(xlabel="term of a forward, years", ylabel="basis points a year")
    right.set(xlabel="the whole contract, basis points a year", ylim=(len(rows) - 0.4, -0.6))


def _lambdas(rows: list[Row], figure: Any) -> None:
    axes, groups = figure.subplots(), {}  # type: ignore[var-annotated]
    for row in rows:
        name = ", ".join(value for key, value in row.items() if isinstance(value, str) and key != "principle")
        groups.setdefault(name, []).append((row["age"], row["lambda"]))
    if len(groups) > 12 or len(rows) > 2000:
        axes.plot([row["age"] for row in rows], [row["lambda"] for row in rows], ".", rasterized=True)
    else:
        for name, points in groups.items():
            axes.plot(*np.transpose(sorted(points)), ".-", lw=1, label=label(name or "quotes"))
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    axes.set(xlabel="age", ylabel="λ")


def _reserves(row: Row, figure: Any) -> None:
    by_state = isinstance(row["reserves"], dict)
    axes = figure.subplots(1, 1 + by_state, squeeze=False)[0]
    for state, values in (row["reserves"] if by_state else {"alive": row["reserves"]}).items():
        axes[-1].plot(values, label=label(state))
    axes[-1].set(xlabel="policy year", title="reserve")
    axes[-1].legend()
    money(axes[-1].yaxis)
    if by_state:
        transitions(np.arange(len(values)), row["probabilities"], axes[0])


def _exceedance(rows: list[Row], figure: Any) -> None:
    axes = figure.subplots()
    for row in rows:
        axes.plot(
            100 * np.array(row["exceedance"]["loss"]),
            np.log10(np.maximum(row["exceedance"]["probability"], 1e-300)),
            label=label(row["contract"]),
        )
    axes.set(xlabel="loss, % of face", ylabel="probability of a larger loss")
    axes.yaxis.set_major_formatter(lambda power, _: f"{10**power:.1g}")
    axes.legend()


def _sensitivities(row: Row, figure: Any) -> None:
    found = row["sensitivities"]
    axes = figure.subplots(1, 1 + ("mortality_by_age" in found), squeeze=False)[0]
    steps = {"lambda": ("λ + 0.01", 0.01), "rate": ("rate + 1 bp", 1e-4)}
    steps |= {key: (f"{key} × 1.01", 0.01) for key in ("drift", "volatility", "mortality")}
    moves = {name: found[key] * step for key, (name, step) in steps.items() if isinstance(found.get(key), float)}
    axes[0].barh(list(moves)[::-1], list(moves.values())[::-1], color=BLUE)
    axes[0].set(xlabel="change in price")
    axes[0].locator_params(axis="x", nbins=5)
    money(axes[0].xaxis)
    if "mortality_by_age" in found:
        axes[1].bar(
            list(map(int, found["mortality_by_age"])),
            0.01 * np.array(list(found["mortality_by_age"].values())),
            color=BLUE,
        )
        axes[1].set(xlabel="age whose mortality rises by 1%", ylabel="change in price")


def _hedge(hedge: Row, figure: Any) -> None:
    axes = figure.subplots()
    for when, colour in (("before", BLUE), ("after", ORANGE)):
        axes.stairs(
            hedge["histogram"][when], hedge["histogram"]["edges"], fill=True, alpha=0.4, color=colour, label=when
        )
        axes.axvline(hedge[when]["value_at_risk"], color=colour, lw=1)
    axes.set(
        xlabel=f"loss over the best estimate; the lines mark the value at risk at {100 * hedge['level']:g}%", yticks=[]
    )
    money(axes.xaxis)
    axes.legend()


def _recorded(record: Row, rows: list[Row], leading: list[Row]) -> list[Chart]:
    """`leading` has each contract's row under the first principle that could price it."""
    charts = (
        [Chart("hedge", "The book before and after its hedge", partial(_hedge, record["hedge"]))]
        if "hedge" in record
        else []
    )
    strips = [
        row for row in rows if row.get("premium_bp") is not None and len(row["cashflows"]["risk_adjusted"] or ()) > 1
    ]
    if strips and any(row["premium_bp"] for row in strips):
        name = max(strips, key=lambda row: len(row["cashflows"]["year"]))["contract"]
        own = [row for row in strips if row["contract"] == name]
        charts.append(Chart("premium", f"Premium by term and principle: {name}", partial(_premiums, own)))
    quotes = [row for row in record.get("calibration", []) if row.get("age") is not None and row["lambda"] is not None]
    quotes = [row for row in quotes if row["principle"] == quotes[0]["principle"]]
    if len({row["age"] for row in quotes}) > 1:
        charts.append(Chart("lambda", f"λ by age, under {quotes[0]['principle']}", partial(_lambdas, quotes)))
    if bonds := [row for row in leading if "exceedance" in row]:
        charts.append(Chart("exceedance", "Real-world exceedance curve", partial(_exceedance, bonds[:12])))
    if paying := [row for row in leading if len(row["cashflows"]["year"]) > 1]:
        charts.append(Chart("cashflows", "Cash flows by year", partial(_cashflows, paying[:3])))
    for name, title, draw in (
        ("reserves", "Reserves", _reserves),
        ("sensitivities", "Sensitivities, with λ held", _sensitivities),
    ):
        charts += [Chart(name, f"{title}: {row['contract']}", partial(draw, row)) for row in leading if name in row][:3]
    return charts


def charts_of(record: Row, source: Any, principles: Sequence[Principle]) -> list[Chart]:
    rows = [row for row in record.get("prices", []) if "error" not in row]
    leading = [row for row in rows if row["principle"] == rows[0]["principle"]]
    charts = _recorded(record, rows, leading)
    if not isinstance(source, Job):
        if source is not None:
            return mortality_charts(source, [])
        estimates = (record["fit"] or {}).get("estimates", {})
        return charts + [Chart("parameters", "Fitted parameters", partial(parameters, estimates))] * ("k" in estimates)
    if isinstance(source.mortality, Projected) and leading:
        charts.append(
            distribution_chart(source, next(one for one in principles if one.name == rows[0]["principle"]), leading)
        )
    funded = [(one, name) for one, name in zip(source.contracts, source.names, strict=True) if isinstance(one, Funded)]
    if isinstance(source.mortality, Lifetime) and funded and source.mortality.horizon(funded[0][0].life) < 200:
        charts.append(lifetimes_chart(source, *funded[0]))
    lives: list[Life] = list(dict.fromkeys(item.life for item in source.items if isinstance(item, Person)))
    return charts if isinstance(source.mortality, MultiState) else charts + mortality_charts(source.mortality, lives)
