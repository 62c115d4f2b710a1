"""A synthetic pension scheme on a basis: the whole process, and its members' exact values beside numpy's."""

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import jaxprice as jp
import scheme_numpy
from harness import Row, agree, command, race, versus
from jaxprice.engines.books.member_values import MemberValuation, Span
from jaxprice.front.jobs import job_of
from jaxprice.runtime.compute import in_float64

DATE = np.datetime64("2025-12-31")
TABLES = {"male": "soa:3534", "female": "soa:3533"}
EMPLOYEES = {"male": "soa:3532", "female": "soa:3531"}
RATE, ESCALATION, REVALUATION, IMPROVEMENT = 0.04, 0.02, 0.025, 0.01


def synthetic(members: int) -> pd.DataFrame:
    """Three in ten are deferred and half have partners. Each has their own date of birth and multiplier."""
    rng = np.random.default_rng(0)
    is_deferred, is_male, has_partner = rng.random((3, members)) < np.array([[0.3], [0.55], [0.5]])
    age = np.where(is_deferred, rng.uniform(35, 64, members), 60 + 42 * rng.beta(1.5, 3, members))
    partners_age = age + np.where(is_male, -2.5, 2.5) + rng.normal(0, 3.5, members).clip(-12, 12)

    def born(ages: np.ndarray) -> np.ndarray:
        return (DATE - (365.25 * ages).astype("timedelta64[D]")).astype(str)

    return pd.DataFrame(
        {
            "Member No": [f"M{number:07}" for number in range(1, members + 1)],
            "Date of Birth": born(age),
            "Sex": np.where(is_male, "M", "F"),
            "Annual Pension": rng.lognormal(np.where(is_deferred, 8.4, 8.9), 0.75).round(2),
            "NRA": np.where(is_deferred, 65, np.nan),
            "Spouse DOB": np.where(has_partner, born(partners_age), ""),
            "Spouse %": np.where(has_partner, 50, np.nan),
            "Mortality Multiplier": rng.lognormal(0, 0.2, members).round(4),
        }
    )


def _whole_process(members: int) -> Row:
    with tempfile.TemporaryDirectory() as folder:
        synthetic(members).to_csv(path := Path(folder, "members.csv"), index=False)
        env = {key: value for key, value in os.environ.items() if "CACHE" not in key} | {"XDG_CACHE_HOME": folder}
        words = "price", "pension-scheme", "--json", "--set", f"contract.members.file={json.dumps(str(path))}"
        first, again = (command(*words, env=env) for _ in range(2))
    return {
        "work": "a scheme and its swap, 10⁵ paths",
        "version": f"{members:,} members",
        "seconds": again["seconds"],
        "compile": first["seconds"] - again["seconds"],
        "megabytes": max(first["megabytes"], again["megabytes"]),
    }


def _in_numpy(frame: pd.DataFrame) -> tuple[scheme_numpy.Book, np.ndarray]:
    born = frame[["Date of Birth", "Spouse DOB"]].to_numpy(str).T.astype("datetime64[D]")
    age = (DATE - np.where(np.isnat(born), born[0], born)).astype(float) / 365.25
    is_female = (frame["Sex"] == "F").to_numpy()
    start = np.fmax(frame["NRA"].to_numpy() - age[0], 0)
    book = scheme_numpy.Book(
        sex=np.array([is_female, ~is_female], int),
        age=age,
        scale=np.array([frame["Mortality Multiplier"], np.ones(len(frame))]),
        reversion=frame["Spouse %"].fillna(0).to_numpy() / 100,
        start=start,
        amount=frame["Annual Pension"].to_numpy() * (1 + REVALUATION) ** start,
    )
    base = np.ones((2, 121, 1))
    for sex, name in enumerate(TABLES):
        base[sex, 18:62, 0] = jp.LifeTable(EMPLOYEES[name]).to_frame(18).qx[:44]
        base[sex, 62:120, 0] = jp.LifeTable(TABLES[name]).to_frame(62).qx[:58]
    return book, np.where(base < 1, base * (1 - IMPROVEMENT) ** (np.arange(2025, 2200) - 2012), 1)


def _valuation(members: int) -> Iterator[Row]:
    """Neither side's time includes reading. Ours also gives each member's variance, and the cash flows by month."""
    frame = synthetic(members)
    basis = jp.LifeTable(TABLES, younger={"table": EMPLOYEES, "below": 62}, improvement=IMPROVEMENT, base_year=2012)
    book = jp.Portfolio(frame, frequency=12, escalation=ESCALATION, revaluation=REVALUATION, second={"sex": "opposite"})
    job = job_of(book, mortality=basis, discount=RATE, valuation_date=str(DATE))
    columns, q = _in_numpy(frame)

    @in_float64
    def ours() -> np.ndarray:
        return book.size * MemberValuation(job.contracts[0].members, job.mortality, job.discount).values(Span()).value

    def check(results: Row) -> None:
        agree("the worst member's value", np.abs(results["jaxprice"] / results["numpy"] - 1).max(), 0, 1e-9)

    versions = {"jaxprice": ours, "numpy": lambda: scheme_numpy.values(columns, q, rate=RATE, escalation=ESCALATION)}
    yield from versus(f"the exact values of {members:,} members", race(versions, check, rounds=3), {})


def book() -> Iterator[Row]:
    yield from _valuation(10**5)
    yield _whole_process(10**5) | {"target": "< 30 s, 2 GB"}
    yield _whole_process(10**6) | {"target": "≤ 10 times that, 4 GB"}
