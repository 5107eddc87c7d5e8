"""An observed AR(1), whose likelihood is known in closed form, and zips of it."""

import base64
import io
import math
import zipfile
from itertools import pairwise

import pytest

AR1 = """var y; varexo e; parameters rho; rho = 0.5;
model(linear); y = rho*y(-1) + e; end;
shocks; var e = 1; end;
varobs y;
"""
Y = [0.4, -0.2, 1.1, 0.7]
DATES = ["2020Q1", "2020Q2", "2020Q3", "2020Q4"]


def table(values=Y):
    return "date,y\n" + "".join(f"{date},{value}\n" for date, value in zip(DATES, values, strict=False))


def likelihood(values=Y, rho=0.5):
    squares = (1 - rho**2) * values[0] ** 2 + sum((y - rho * lag) ** 2 for lag, y in pairwise(values))
    return pytest.approx(-(len(values) * math.log(2 * math.pi) - math.log(1 - rho**2) + squares) / 2)


def encoded(content):
    return base64.b64encode(content if isinstance(content, bytes) else content.encode()).decode()


def zipped(files, method=zipfile.ZIP_DEFLATED):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w", method) as archive:
        for path, text in files.items():
            archive.writestr(path, text)
    return content.getvalue()
