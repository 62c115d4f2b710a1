"""A deal file, priced by the command, gives what the same objects give in Python."""

import pandas as pd
import tomli_w

from features import CONTRACTS, DISCOUNTS, MORTALITIES, PRINCIPLES, SIMULATION, each_case, result_of


def deal_of(case, folder):
    """The case's keys, with each portfolio's members written to a file in the deal's `folder`."""

    def entry(name):
        keys = {"kind": CONTRACTS[name].kind, **case.keys_of(name)}
        if "file" in keys:
            pd.DataFrame(keys["file"]).to_csv(folder / f"{name}.csv", index=False)
            keys["file"] = f"{name}.csv"
        return keys

    quotes = zip(case.quoted, case.quoted_prices().tolist(), strict=True)
    return {
        "mortality": MORTALITIES[case.mortality].keys,
        "discount": DISCOUNTS[case.discount].keys,
        "principle": PRINCIPLES[case.principle].keys,
        "simulation": SIMULATION,
        "contract": [entry(name) for name in case.names],
        "quote": [entry(name) | {"price": price} for name, price in quotes],
    }


@each_case()
def test_every_figure_is_the_same(case, run, write, tmp_path):
    done = run("price", write("deal.toml", tomli_w.dumps(deal_of(case, tmp_path))), "--json")
    assert done.status == 0, done.err
    from_file, from_python = done.json(), result_of(case).to_dict()
    assert [row["contract"] for row in from_file["prices"]] == case.names
    for part in ("prices", "calibration"):
        assert from_file[part] == from_python[part]
