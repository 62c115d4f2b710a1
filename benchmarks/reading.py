"""Reading a file the size of the Human Mortality Database's largest (Sweden's, 275 years), and ten times that."""

import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import jaxprice as jp
from harness import Row, process


def reading() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        for years in (275, 2750):
            path = Path(folder, "Mx_1x1.txt")
            rows = (
                f"{year:7}{age:12}" + "".join(f"{(age + 1) / (300 + year + sex):21.6f}" for sex in range(3))
                for year in range(1751, 1751 + years)
                for age in range(111)
            )
            path.write_text("\n".join(["Made up, Death rates (period 1x1)\n", "Year Age Female Male Total", *rows]))
            done = process(Path(__file__), path)
            version = f"{111 * years:,} rows, {path.stat().st_size / 2**20:.0f} MB"
            yield {"work": "reading", "version": version, "seconds": float(done["out"]), "megabytes": done["megabytes"]}


if __name__ == "__main__":
    read, began = jp.read_mortality, time.perf_counter()
    read(sys.argv[1], sex="male", years=(1900, 2000))
    print(time.perf_counter() - began)
