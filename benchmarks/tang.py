"""Tang's (2019) whole study, on your copy of the Human Mortality Database's files for the United Kingdom.

python benchmarks/tang.py Deaths_1x1.txt Exposures_1x1.txt --out study.csv
"""

import argparse
import time

import pandas as pd

import jaxprice as jp

MODELS = ["lc-cohort", "m7"]
REGIMES = {"drift": [0.5, 1, 1.5], "start": 1, "transition": [[0.99, 0.01, 0], [0.01, 0.98, 0.01], [0, 0.01, 0.99]]}
QUOTE = jp.Quote(jp.Annuity(age=65, payment=5563, timing="mid"), price=100_000, expense=0.03)
CONTRACTS = [
    kind(age=65, term=term, name=f"{name}{term}")
    for name, kind in (("forward", jp.SForward), ("swap", jp.LongevitySwap))
    for term in range(1, 26)
]


def study(files: list[str], models: list[str], refits: int, paths: int) -> pd.DataFrame:
    data = jp.read_mortality(files, sex="total", ages=(60, 89), years=(1965, 2016))
    settings = {name: (name, None) for name in models}
    settings |= {"selected": (models, None), "selected, with regimes": (models, REGIMES)}
    frames = []
    for label, (model, regimes) in settings.items():
        began = time.perf_counter()
        # On the first half of the years lc-cohort has no maximum, so selection needs Hunt and Villegas's constraint.
        fitted = jp.fit(data, model, bootstrap=refits, regimes=regimes, cohort_trend=isinstance(model, str))
        keys = {"mortality": fitted, "discount": 0.017, "quotes": QUOTE, "simulation": jp.Simulation(paths=paths)}
        for bp in range(0, 51, 10):
            loaded = [jp.Principle(name, spread=bp / 1e4) for name in ("std", "variance", "mad")]
            prices = jp.price(CONTRACTS, principle=loaded if bp else "all", **keys).prices
            frames.append(
                prices.reindex(columns=["contract", "principle", "lambda", "price", "stderr", "premium_bp"]).assign(
                    setting=label, spread_bp=bp
                )
            )
        print(f"{label}: {fitted.summary()['bootstrap']}, {time.perf_counter() - began:.0f} s", flush=True)
    return pd.concat(frames, ignore_index=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("files", nargs=2, help="deaths or rates, and exposures")
    parser.add_argument("--models", nargs="+", default=MODELS)
    parser.add_argument("--refits", type=int, default=10_000)
    parser.add_argument("--paths", type=int, default=2**18)
    parser.add_argument("--out", help="a CSV file for every price")
    given = parser.parse_args()
    found = study(given.files, given.models, given.refits, given.paths)
    swap = found[(found.contract == "swap25") & (found.spread_bp == 0)]
    print(swap.pivot(index="principle", columns="setting", values=["lambda", "premium_bp"]).round(3).to_string())
    if given.out:
        found.to_csv(given.out, index=False)
