"""A synthetic pension book with its risk and its hedge, as a whole process, compilation included."""

import json
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from harness import Row, command, process

READ = (
    "import sys, time, jaxprice; read, t = jaxprice.Portfolio, time.time(); read(sys.argv[1]); print(time.time() - t)"
)


def synthetic(members: int, couples: bool) -> pd.DataFrame:
    rng = np.random.default_rng(0)
    age, male = np.minimum(60 + rng.gamma(2, 6, members).astype(int), 104), rng.random(members) < 0.5
    book = {"age": age, "sex": np.where(male, "male", "female"), "payment": rng.lognormal(9, 0.8, members).round()}
    book["guarantee"] = np.where(age < 70, rng.choice([0, 5], members), 0)
    if couples:
        partner = np.clip(age + rng.integers(-8, 9, members), 60, 104)
        book |= {
            "second_age": np.where(rng.random(members) < 0.5, partner, np.nan),
            "second_sex": np.where(male, "F", "M"),
        }
    return pd.DataFrame(book)


def book() -> Iterator[Row]:
    for members, couples in ((10**5, False), (10**6, False), (10**5, True)):
        with tempfile.TemporaryDirectory() as folder:
            synthetic(members, couples).to_csv(path := Path(folder, "book.csv"), index=False)
            env = {key: value for key, value in os.environ.items() if "CACHE" not in key} | {"XDG_CACHE_HOME": folder}
            first, again = (
                command(
                    "price", "pension-hedge", "--json", "--set", f"contract.1.file={json.dumps(str(path))}", env=env
                )
                for _ in range(2)
            )
            yield {
                "work": "a book and its hedge, 10⁵ paths",
                "version": f"{members:,} members" + ", half with partners" * couples,
                "seconds": again["seconds"],
                "compile": first["seconds"] - again["seconds"],
                "reading": float(process("-c", READ, path)["out"]),
                "megabytes": first["megabytes"],
                "target": "< 30 s, 2 GB",
            }
