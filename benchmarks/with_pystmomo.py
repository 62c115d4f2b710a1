"""Seconds for one of pystmomo's lc paths of 25 years, and for one refit; or with `fit`, for one whole fit.

The data come on standard input.
"""

import json
import sys
import timeit

import numpy as np
import pystmomo

PATHS, REFITS = 20_000, 200

deaths, exposure, ages, years = map(np.array, json.load(sys.stdin))


def fitted() -> object:
    return pystmomo.lc().fit(deaths, exposure, ages, years, wxt=np.ones(deaths.shape))


fit = fitted()
if sys.argv[1:] == ["fit"]:
    print(json.dumps({"deviance": fit.deviance, "fit": min(timeit.repeat(fitted, number=20, repeat=3)) / 20}))
    sys.exit()


def survival() -> float:
    rates = pystmomo.simulate(fit, nsim=PATHS, h=25, seed=0).rates
    return float(np.exp(-rates[5 + np.arange(25), np.arange(25)].sum(0)).mean())


def refit_seconds(jobs: int) -> float:
    return min(
        timeit.repeat(lambda: pystmomo.semiparametric_bootstrap(fit, REFITS, seed=0, n_jobs=jobs), number=1, repeat=2)
    )


path, refit = min(timeit.repeat(survival, number=1, repeat=3)) / PATHS, min(map(refit_seconds, (1, -1))) / REFITS
print(json.dumps({"deviance": fit.deviance, "survival": survival(), "paths": PATHS, "path": path, "refit": refit}))
