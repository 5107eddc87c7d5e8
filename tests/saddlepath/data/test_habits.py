"""One table, saved with a random combination of people's habits, always reads back as itself."""

import calendar
import csv
import datetime
import io
import random

import pytest

from saddlepath.data.reader import read_bytes
from tests.saddlepath.data.samples import ods, xlsx

NAMES = ["y", "inf", "policy_rate", "Hours", "m1", "c"]


def spellings(frequency, year, part):
    """The cells of one period, in each way of writing it."""
    month = (part - 1) * 12 // frequency + 1
    first, closing = datetime.date(year, month, 1), month + 12 // frequency - 1
    last = datetime.date(year, closing, calendar.monthrange(year, closing)[1])
    ways = [first, last, f"{last:%d/%m/%Y}", f"{last:%m/%d/%Y}", f"{first:%d.%m.%Y}", f"{first:%m/%d/%Y}"]
    ways += [
        f"{last:%b-%Y}",
        f"{first:%Y-%m}",
        f"{first} 00:00:00",
        (last - datetime.date(1899, 12, 30)).days,
    ]
    ways += [round(year + (part - 1) / frequency, 4)]
    if frequency == 4:
        ways += [f"{year}Q{part}", f"{year}-Q{part}", f"Q{part} {year}", f"{year}:{part}", f"{year}q{part}"]
    elif frequency == 12:
        ways += [f"{year}M{part:02}", f"{year}:{part}", year * 100 + part]
    return [[way] for way in ways] + [[year, part]] * (frequency > 1)


def saved(chance):
    """The bytes of a file, and the columns that it holds."""

    def sometimes():
        return chance.random() < 0.3

    kind = chance.choice(["text"] * 4 + ["xlsx", "ods"])
    separator = chance.choice(",;\t| ") if kind == "text" else None
    frequency, count = chance.choice([0, 1, 4, 4, 12]), chance.randint(14, 24)
    names = chance.sample(NAMES, chance.randint(1, 4))
    scales = {name: chance.choice([1, 1, 5000]) for name in names}
    expected = {
        name: [
            None if 0 < row < count - 1 and chance.random() < 0.1 else round(chance.gauss(0, scale), 2)
            for row in range(count)
        ]
        for name, scale in scales.items()
    }
    point, group = chance.choice(
        [(".", ""), (".", ""), (",", ""), (".", ","), (",", "."), (",", "\u00a0"), (".", "'")]
    )
    missing = chance.choice(["NA", "#N/A", ".", "NaN", "n/a", *[""] * 3 * (separator != " ")])
    minus, as_text = chance.choice("--−"), kind == "text" or sometimes()

    def number(value):
        if value is None or not as_text:
            return missing if value is None else value
        return f"{value:,.2f}".translate({ord(","): group, ord("."): point, ord("-"): minus})

    rows = [[number(expected[name][row]) for name in names] for row in range(count)]
    header = [chance.choice([name, name, f" {name} "]) for name in names]
    turned = sometimes()
    if frequency:
        start, way = (
            chance.randint(1950, 2020) * frequency + chance.randrange(frequency),
            chance.randrange(1000),
        )
        periods = [(each // frequency, each % frequency + 1) for each in range(start, start + count)]
        labels = [(ways := spellings(frequency, *period))[way % len(ways)] for period in periods]
        rows = [label + row for label, row in zip(labels, rows, strict=True)]
        unnamed = [""] * (separator != " ")
        heads = (
            ["year", "period"]
            if labels[0][1:]
            else [chance.choice(["date", "DATE", "Time", "when", *unnamed])]
        )
        header = heads + header
        pattern = {1: "{}", 4: "{}Q{}", 12: "{}M{:02}"}[frequency]
        expected["dates"] = [pattern.format(*period) for period in periods]
        if sometimes():
            rows.reverse()
    if separator != " " and not turned and sometimes():
        header, rows = ["", *header], [[at + 1, *row] for at, row in enumerate(rows)]
    if separator != " " and not turned and sometimes():
        header, rows = (
            [*header, "Remarks"],
            [[*row, chance.choice(["", "", "revised, twice"])] for row in rows],
        )
    table = [header, *rows]
    if not turned and sometimes():
        table.insert(chance.randint(0, 1), [cell and "Per cent a year" for cell in header])
    if frequency and separator != " " and sometimes():
        table.insert(chance.randint(2, count), [""] * len(header))
    if turned:
        table = [list(row) for row in zip(*table, strict=True)]
    if sometimes():
        table = [["Quarterly national accounts, 2015 prices"], *[[]] * chance.randint(0, 2), *table]
    if sometimes():
        table += [*[[]] * chance.randint(0, 2), ["Source: the statistical office; own calculations"]]
    if separator != " " and sometimes():
        table = [row and ["", *row] for row in table]
    if kind != "text":
        return (xlsx if kind == "xlsx" else ods)(table), expected
    text = io.StringIO()
    quoting = chance.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL] if separator != " " else [csv.QUOTE_ALL])
    csv.writer(
        text, delimiter=separator, lineterminator=chance.choice(["\n", "\r\n"]), quoting=quoting
    ).writerows(table)
    declared = f"sep={separator}\n" if separator in ",;" and sometimes() else ""
    encodings = ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", *["cp1252"] * (minus == "-")]
    return (declared + text.getvalue()).encode(chance.choice(encodings)), expected


@pytest.mark.parametrize("batch", range(6))
def test_any_combination_reads_back(batch):
    for seed in range(100 * batch, 100 * batch + 100):
        content, expected = saved(random.Random(seed))
        columns = read_bytes(content).as_columns()
        columns.pop("Remarks", None)
        assert columns == expected, seed
