"""What twelve principles, and the sensitivities, cost over one price."""

from collections.abc import Iterator

import job
from harness import Row, agree, command, race


def principles() -> Iterator[Row]:
    model, quote = job.fitted("lc"), 17.0
    versions = {
        "wang": lambda: job.priced(model, quote=quote),
        "twelve principles": lambda: job.priced(model, quote=quote, principle="all"),
        "sensitivities": lambda: job.priced(model, quote=quote, sensitivities=True),
    }

    def check(results: Row) -> None:
        for result in results.values():
            agree("price", result.prices.price[0], results["wang"].prices.price[0], 1e-9)
            agree("failed principles", result.prices.price.isna().sum(), 0, 0)

    timed = race(versions, check)
    for name, target in (("wang", None), ("twelve principles", "≤ 3"), ("sensitivities", "≤ 4")):
        one, ratio = timed[name], timed[name].seconds / timed["wang"].seconds
        yield {
            "work": "lc, 10⁶ paths",
            "version": name,
            "seconds": one.seconds,
            "compile": one.compile,
            "ratio": ratio,
            "target": target,
        }
    plain, both = (command("price", "longevity-swap", *flags)["megabytes"] for flags in ([], ["--sensitivities"]))
    yield {
        "work": "the example's memory",
        "version": "sensitivities",
        "megabytes": both,
        "ratio": both / plain,
        "target": "≤ 2",
    }
