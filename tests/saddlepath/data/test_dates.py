import datetime

import pytest

from saddlepath.data.dates import period_of, timeline_of
from tests.saddlepath.data.samples import failure


def start(labels):
    labels = labels.split("|") if isinstance(labels, str) else labels
    return str(timeline_of(labels, lambda row: f"Cell A{row + 2}", "data").start)


@pytest.mark.parametrize(
    ("labels", "first"),
    [
        ("2020Q4|2021-q1|Q2 2021|3Q2021|2021 IV|2022:Q1", "2020Q4"),
        ("T4 2020|1 trimestre 2021", "2020Q4"),
        ("2020:3|2020:4|2021:1", "2020Q3"),
        ("2020:04|2021:01", "2020Q4"),
        ("2020:4|2020:5", "2020M04"),
        ("2020:2|2021:1", "2020H2"),
        ("2020S2|2021H1", "2020H2"),
        ("2020-01|2020-02|2020-03", "2020M01"),
        ("2020-03|2020-06|2020-09", "2020Q1"),
        ("2020-04|2021-01", "2020Q4"),
        ("2020M12|2021m1", "2020M12"),
        ("Mar-2020|June 2020|2020 Sep", "2020Q1"),
        ("März 2020|avr. 2020", "2020M03"),
        ("Dec-99|Mar-00", "1999Q4"),
        ("49Q4|50Q1|50Q2", "1949Q4"),
        ("31/03/2020|30/06/2020", "2020Q1"),
        ("03/31/2020|06/30/2020", "2020Q1"),
        ("01/04/2020|01/07/2020", "2020Q2"),
        ("04/01/2020|07/01/2020", "2020Q2"),
        ("1.4.2020|1.5.2020", "2020M04"),
        ("31-Mar-2020|June 30th, 2020", "2020Q1"),
        ("2020-03-31 23:59:59.999|2020-06-30T00:00:00Z", "2020Q1"),
        ("2020-12-31|2019-12-31", "2019"),
        ("1990Y|1991Y", "1990"),
        ("1Q1|1Q2", "1Q1"),
        ("2020,75|2021|2021,25", "2020Q4"),
        ("2020.9|2020.10|2020.11", "2020M09"),
        ([2020.0], "2020"),
        ([2020.25, 2020.5], "2020Q2"),
        ([2020.83, 2020.92, 2021], "2020M11"),
        ([2020.4, 2021.1], "2020Q4"),
        ([2020.09, 2020.1, 2020.11], "2020M09"),
        ([20204, 20211], "2020Q4"),
        ([202012, 202101], "2020M12"),
        ([20200331, 20200630], "2020Q1"),
        ([43831, 43922], "2020Q1"),  # =DATE(2020,1,1) and =DATE(2020,4,1)
        ([737791, 737822], "2020M01"),  # datenum(2020,1,1) and datenum(2020,2,1)
        ([datetime.date(2020, 10, 1), "01/01/2021", "2021-04-01"], "2020Q4"),
    ],
)
def test_spellings(labels, first):
    assert start(labels) == first


@pytest.mark.parametrize(
    ("labels", "message"),
    [
        ("2020Q1|2020Q2|2020Q4", "Cell A4 holds '2020Q4', which follows '2020Q2', so 2020Q3 is left out."),
        ("2020Q1|2020Q2|2020Q2", "Cell A4 holds '2020Q2', which repeats 2020Q2 from cell A3."),
        ("2020Q1|2020Q3|2020Q2|2020Q4", "out of order"),
        ("2020M01|2020M04|2020M07", "2 months are left out"),
        ("2020Q4|2020Q5", "Cell A3 holds '2020Q5', which is not a date."),
        ("2020Q1||2020Q3", "Cell A3 has no date."),
        ("2020Q1|2020Q2|2020M07", "Cell A4 holds '2020M07', which is not a date of the same kind"),
        ("2020:1|2020:2|2020:3", "the other dates fit both"),
        ("01/04/2020|02/07/2020|03/10/2020", "the other dates fit both"),
        ("2020-01-30|2020-01-31|2020-02-01|2020-02-02", "daily or weekly"),
        ("2020-01-17|2020-01-24|2020-01-31|2020-02-07", "daily or weekly"),
        ("2020-01-01", "does not tell by itself"),
        ("2019-12-31T23:00:00Z|2020-03-31T22:00:00Z", "not a date"),  # 2020Q1 in Frankfurt
        ([18262, 18353], "not a date"),  # R's days since 1970 would be read 70 years early
    ],
)
def test_refusals_name_the_cell(labels, message):
    assert message in failure(start, labels).detail


@pytest.mark.parametrize(
    ("text", "frequency", "period"),
    [
        ("q3 2020", 4, "2020Q3"),
        ("2020:3", 4, "2020Q3"),
        ("2020:3", 12, "2020M03"),
        ("2020-03", 4, "2020Q1"),
        ("2020.5", 4, "2020Q3"),
        ("2020.0", 4, "2020Q1"),
        ("31/03/2020", 4, "2020Q1"),
        ("01/04/2020", 1, "2020"),
        ("2020", 1, "2020"),
    ],
)
def test_one_date(text, frequency, period):
    assert str(period_of(text, frequency, "first")) == period


@pytest.mark.parametrize(
    ("text", "frequency"),
    [("2020", 4), ("2020M03", 4), ("2020Q1", 12), ("2020:7", 4), ("01/04/2020", 4), ("soon", 4), ("", 1)],
)
def test_one_date_of_another_frequency_or_in_doubt(text, frequency):
    assert failure(period_of, text, frequency, "last").place.field == "last"
