"""Edge lists in xlsx, whose cells have types."""

import datetime
import io

import openpyxl
import pytest

from stochmatch_env.errors import TooLargeError
from stochmatch_env.files import opening
from stochmatch_env.files.formats import xlsx as reader

ROWS = [
    ["online", "offline", "probability", "weight", "patience"],
    ["Zoë", "café", 0.35, 1250.5, 2],
    ["Zoë", "007", "50%", 3, 2],
    ["Bob Ray", 7, 0.123, "12 000", 1],
    ["NA", "café", 1, 0.75, 3],
]


def xlsx(formats=None, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in (formats or {}).items():
            sheet[cell].number_format = number_format
    file = io.BytesIO()
    book.save(file)
    return file.getvalue()


def test_a_table_among_titles_remarks_and_other_sheets(read, offers):
    rows = [["Offers"], [], *([None, *row] for row in ROWS), [], [None] * 9 + ["checked"]]
    reading = read(xlsx(Notes=[["Hello"]], May=rows), "offers.xlsx")
    assert reading.graph == offers
    assert reading.summary.endswith(
        "sheet 'May', not 'Notes'; skipped 1 row above the header; ignored cells to the right of "
        "the header; thousands separators in 'weight'; "
        "capacity 1 by default"
    )


def test_two_edge_lists_need_the_sheet_option(read, refusal, offers):
    content = xlsx(April=ROWS[:2], May=ROWS)
    assert "'April', 'May' each hold an edge list. Choose with --sheet" in refusal(content)
    assert "Did you mean 'May'?" in refusal(content, sheet="Mai")
    assert read(content, sheet="May").graph == offers


def test_labels_are_what_the_sheet_shows(read):
    labels = [7, 7, 2.5, datetime.date(2024, 1, 2)]
    content = xlsx({"A2": "000"}, May=[ROWS[0][:3], *([label, "x", 1] for label in labels)])
    assert read(content).graph.online_labels == ("007", "7", "2.5", "2024-01-02")


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["#N/A", "x", 1], "column 'online': #N/A is a spreadsheet error"),
        ([1.2345678901234567e19, "x", 1], "is too long a number to be exact"),
        (["a", "x", "#DIV/0!"], "column 'probability': #DIV/0! is not a number"),
        (["a", "x", True], "column 'probability': True is not a number"),
        (["a", "x", datetime.date(2024, 5, 1)], "(2024, 5, 1, 0, 0) is not a number"),
        (["a", None, 1], "column 'offline': the cell is empty"),
    ],
)
def test_faulty_cells(row, message, refusal):
    found = refusal(xlsx(May=[[], ROWS[0][:3], row]))
    assert found.startswith("sheet 'May', row 3, ")
    assert message in found


def test_a_cell_in_the_far_corner_does_not_allocate_the_sheet(read, offers):
    book = openpyxl.load_workbook(io.BytesIO(xlsx(May=ROWS)))
    book.active["XFD200000"] = "stray"
    book.save(file := io.BytesIO())
    assert read(file.getvalue()).graph == offers


def test_limits(refusal, monkeypatch):
    content = xlsx(May=ROWS)
    monkeypatch.setattr(reader, "MAX_SHEET_CELLS", 9)
    assert "10 cells is past the limit" in refusal(content, error=TooLargeError)
    monkeypatch.setattr(opening, "MAX_FILE_BYTES", len(content))
    assert "unpacked bytes is past the limit" in refusal(content, error=TooLargeError)


def test_a_truncated_workbook(refusal):
    assert "damaged or truncated" in refusal(xlsx(May=ROWS)[:-100])
