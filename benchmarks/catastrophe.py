"""A catastrophe bond under both loss rules: the time, and the error against a run ten times as long."""

from collections.abc import Iterator
from functools import partial

import jaxprice as jp
from harness import Row, agree, race


def catastrophe() -> Iterator[Row]:
    model = jp.fit(jp.read_index("us-index", years=(1900, 1998)), "jump")

    def priced(loss: str, paths: int = 10**6, seed: int = 0) -> Row:
        bond = jp.CatastropheBond(base_year=2002, years=(2004, 2006), attachment=1.3, exhaustion=1.5, loss=loss)
        keys = {"principle": jp.Principle("wang-t", 1.3603, df=6), "simulation": jp.Simulation(paths=paths, seed=seed)}
        return jp.price(bond, mortality=model, discount=0.0112, **keys).to_dict()["prices"][0]

    def check(results: Row) -> None:
        for loss, row in results.items():
            agree(loss, row["price"], priced(loss, 10**7, 1)["price"], min(5 * row["stderr"], 1e-4))

    for loss, timing in race({loss: partial(priced, loss) for loss in ("sum", "max")}, check).items():
        timing = {"seconds": timing.seconds, "compile": timing.compile, "stderr": timing.result["stderr"]}
        yield {"work": "catastrophe bond, 10⁶ paths", "version": f"loss = {loss}", **timing, "target": "< 1 s"}
