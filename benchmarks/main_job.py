"""The main job against its baselines, and as a whole process."""

from collections.abc import Iterator

import job
import plain_numpy
from harness import Row, agree, command, race


def main_job() -> Iterator[Row]:
    model = job.fitted()
    fit = model.summary()

    def check(results: Row) -> None:
        ours = results["jaxprice"].to_dict()
        lam, swap = ours["calibration"][0], ours["prices"][0]
        agree("λ", results["plain numpy"][0], lam["lambda"], 6 * lam["stderr"])
        agree("swap", results["plain numpy"][1], swap["price"], 6 * swap["stderr"])

    timed = race(
        {"jaxprice": lambda: job.priced(model), "plain numpy": lambda: plain_numpy.price(fit, job.PATHS)}, check, 3
    )
    for name, one in timed.items():
        yield {
            "version": name,
            "seconds": one.seconds,
            "compile": one.compile,
            "ratio": one.seconds / timed["jaxprice"].seconds,
        }
    for paths in (10**6, 10**7):
        done = command("price", "longevity-swap", "--set", f"simulation.paths={paths}")
        yield {"version": f"the example, {paths:,} paths", "seconds": done["seconds"], "megabytes": done["megabytes"]}


if __name__ == "__main__":
    print(*main_job(), sep="\n")
