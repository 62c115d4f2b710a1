"""Files as they are published and as people save them. All are written here, with made-up numbers."""

import io

import numpy as np
import openpyxl

AGES, YEARS = [60, 61, 62, 63], [2000, 2001, 2002]
DEATHS = 1000.5 + 100 * np.arange(4)[:, None] - 10 * np.arange(3)
EXPOSURE = 90_000.25 - 1000 * np.arange(4)[:, None] + np.arange(3)
CELLS = [(year, age, DEATHS[i, j], EXPOSURE[i, j]) for j, year in enumerate(YEARS) for i, age in enumerate(AGES)]
LONG = "year,age,deaths,exposure\n" + "".join(",".join(map(str, cell)) + "\n" for cell in CELLS)
Q = [0.01, 0.02, 0.5, 1]


def workbook(rows, title="Sheet"):
    book, saved = openpyxl.Workbook(), io.BytesIO()
    book.active.title = title
    for row in rows:
        book.active.append(row)
    book.save(saved)
    return saved.getvalue()


def hmd(what, column, title=True):
    rows = [f"  {c[0]}{'+' * (c[0] == 2001)}   {c[1]}   .   {c[column]}   ." for c in CELLS]
    rows += ["  2001-   60   .   7   .", "  2000   64+   .   0   ."]
    return f"Atlantis, {what} (period 1x1)\tLast modified: 1 Jan 2020\n\n" * title + "\n".join(
        ["Year Age Female Male Total", *rows]
    )


def soa_csv(content="Annuitant Mortality"):
    def part(number, axes, rows):
        named = f'"Row, Column (if applicable)->AxisName:",{axes}'
        return f"Table # ,{number}\nScaling Factor:,0\n{named}\n\nRow\\Column,{rows}\n\n"

    select = part(1, "Age,Duration", "1,2\n60,0.01,0.02\n61,0.015,0.3")
    return f'Table Name:,"Made up"\nContent Type:,{content}\n\n' + select + part(2, "Age", "1\n62,0.5\n63,1")


XTBML = (
    '<?xml version="1.0" encoding="utf-8"?><XTbML><ContentClassification><ContentType>Life Table</ContentType>'
    "</ContentClassification><Table><MetaData><AxisDef><AxisName>Age</AxisName></AxisDef></MetaData><Values><Axis>"
    + "".join(f'<Y t="{age}">{q}</Y>' for age, q in zip(AGES, Q, strict=True))
    + "</Axis></Values></Table></XTbML>"
)
TREASURY = "Date,1 Yr,6 Mo,2 Yr,4 Mo\n12/31/2021,3,2,4,\n12/01/2021,1,1,1,\n"
CATASTROPHE_DEAL = """
discount.rate = 0.03
simulation.paths = 8192
contract = [{ kind = "catastrophe-bond", base_year = 2002, years = [2004, 2006], attachment = 1.3, exhaustion = 1.5 }]
[mortality]
model = "jump"
parameters = { drift = -0.01, volatility = 0.03, jump_probability = 0.2, jump_mean = 0.15, jump_sd = 0.04 }
"""

SAVED = {
    "plain": LONG,
    "utf-16": LONG.encode("utf-16"),
    "marked, with Windows line ends": "\ufeff" + LONG.replace("\n", "\r\n"),
    "a space after each comma": LONG.replace(",", ", ").replace("\n", ", \n"),
    "old Mac line ends": LONG.replace("\n", "\r"),
    "European": ("Décès\n" + LONG.replace(",", ";").replace(".", ",")).encode("cp1252"),
    "tabs and blanks": LONG.replace(",", " \t").replace("\n", "\t\n\n"),
    "thousands": "YEAR,Age,Dx,Ex\n" + "".join(f'{y},{x},"{d:,}","{e:,}"\n' for y, x, d, e in CELLS),
    "titles and notes": "Table 4\nMade up, 2000-2002\n\n" + LONG + "\nSource: nobody, 2020\n",
    "reordered, by sex": "Exposure,Sex,Deaths,Age,Year\n"
    + "".join(f"{e},M,{d},{x},{y}\n1,F,1,{x},{y}\n" for y, x, d, e in CELLS),
    "workbook": workbook([["Made up"], [], ["Year", "Age", "Deaths", "Exposure"], *CELLS]),
}
