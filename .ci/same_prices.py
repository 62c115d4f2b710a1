"""Fail unless two results of one deal agree: each price and λ within its standard error, and the errors themselves.

python .ci/same_prices.py FIRST.json SECOND.json
"""

import json
import math
import sys
from pathlib import Path

first, second = (json.loads(Path(name).read_text("utf-8")) for name in sys.argv[1:])
failed = not first["prices"]
for part, key in (("calibration", "lambda"), ("prices", "price")):
    for expected, found in zip(first[part], second[part], strict=True):
        error = expected["stderr"]
        agrees = abs(found[key] - expected[key]) <= error and math.isclose(found["stderr"], error, rel_tol=0.25)
        verdict = "agrees with" if agrees else "DIFFERS from"
        print(f"{key} {found[key]!r} ± {found['stderr']:.2g} {verdict} {expected[key]!r} ± {error:.2g}")
        failed |= not agrees
sys.exit(int(failed))
