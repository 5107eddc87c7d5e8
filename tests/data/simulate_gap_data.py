"""Writes the two vintages of data for examples/gap.mod, and the requests that hold some of them.

.venv/bin/python -m tests.data.simulate_gap_data
"""

import datetime
import json
import re
from pathlib import Path

import numpy as np
import xlsxwriter

import saddlepath

EXAMPLES = Path(__file__).parents[2] / "examples"
SEED = 11
SERIES = ("growth", "inflation", "rate", "unemployment")
DATES = [f"{year}Q{quarter}" for year in range(2006, 2026) for quarter in (1, 2, 3, 4)]
FIRST_IN_REQUESTS = DATES.index("2020Q1")


def vintages():
    """October's data end in 2025Q3. January's revise a year of GDP, and add a quarter of all but GDP."""
    solved = saddlepath.load(EXAMPLES / "gap.mod").solve()
    paths = solved.simulate(40 + len(DATES), SEED)
    final = {name: solved.steady_state[name] + paths[name][40:] for name in SERIES}
    early = {name: values[:-1].copy() for name, values in final.items()}
    early["growth"][-4:] += [-0.1, -0.15, -0.2, -0.3]
    october, january = (
        {name: (np.round(values, 2) + 0.0).tolist() for name, values in vintage.items()}
        for vintage in (early, final)
    )
    january["growth"][-1] = None
    return {"october": october, "january": january}


def write_workbook(path, month, columns):
    """As a person would keep it: with a title, capitals, a word for a missing value, and a note."""
    with xlsxwriter.Workbook(path) as workbook:
        workbook.set_properties({"created": datetime.datetime(2000, 1, 1)})
        sheet, bold = workbook.add_worksheet("Quarterly"), workbook.add_format({"bold": True})
        decimals = workbook.add_format({"num_format": "0.00", "align": "right"})
        sheet.set_column(0, len(columns), 15)
        sheet.write(0, 0, f"Data for the {month.title()} forecast round", bold)
        sheet.write_row(2, 0, ["Quarter", *map(str.title, columns)], bold)
        rows = list(zip(DATES, *columns.values(), strict=False))
        for row, (date, *values) in enumerate(rows, 3):
            sheet.write(row, 0, date.replace("Q", " Q"))
            sheet.write_row(row, 1, ["NA" if value is None else value for value in values], decimals)
        sheet.write(len(rows) + 4, 0, "Source: simulated from gap.mod. All series are in per cent.")


def requests(vintages):
    lines = [line.partition("//")[0].rstrip() for line in (EXAMPLES / "gap.mod").read_text().splitlines()]
    october, january = (
        {"dates": DATES[FIRST_IN_REQUESTS : len(columns["rate"])]}
        | {name: values[FIRST_IN_REQUESTS:] for name, values in columns.items()}
        for columns in vintages.values()
    )
    fields = {
        "filter": {"decomposition": {"variables": ["gap", "inflation"]}},
        "forecast": {
            "variables": ["gap", "growth", "inflation", "rate"],
            "conditions": {"rate": [january["rate"][-1]] * 2},
            "controls": ["e_policy"],
            "year_on_year": {"growth": "growth"},
            "previous": {"data": october},
        },
        "score": {"periods": 4},
    }
    shared = {"data": january, "model": {"mod": [line for line in lines if line]}}
    return {operation: own | shared for operation, own in fields.items()}


def write(folder):
    data = vintages()
    for month, columns in data.items():
        write_workbook(folder / f"gap_{month}.xlsx", month, columns)
    for operation, request in requests(data).items():
        # A list of numbers or names goes on one line.
        text = re.sub(
            r'\[(\s+("\w+"|[-.\d]+|null),?)+\s+\]',
            lambda match: json.dumps(json.loads(match[0])),
            json.dumps(request, indent=2),
        )
        (folder / f"gap.{operation}.json").write_text(text + "\n")


if __name__ == "__main__":
    write(EXAMPLES)
