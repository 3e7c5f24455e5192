"""Small files for the tests of the reader, and the rows that they should give."""

import io
from datetime import date

import xlsxwriter

DAY = date(2026, 3, 2)
NEXT = date(2026, 3, 3)

HEADER = "date,sale_point,sku,quantity\n"
BODY = "2026-03-02,Café,007,12\n2026-03-03,North,NA,-2\n2026-03-13,North,B 1,\n"
CLEAN = HEADER + BODY
ROWS = [
    (date(2026, 3, 2), "Café", "007", 12),
    (date(2026, 3, 3), "North", "NA", -2),
    (date(2026, 3, 13), "North", "B 1", None),
]

SHEET = [["Date", "Item", "Qty"], [DAY, "007", 1.125], [NEXT, 4006381333931, 2], [NEXT, "NA", None]]
SHEET_ROWS = [
    (DAY, "main", "007", 1.125),
    (NEXT, "main", "4006381333931", 2),
    (NEXT, "main", "NA", None),
]


def workbook(**sheets):
    content = io.BytesIO()
    with xlsxwriter.Workbook(content, {"default_date_format": "dd/mm/yy"}) as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 1, row)
    return content.getvalue()


def parquet(frame):
    content = io.BytesIO()
    frame.write_parquet(content)
    return content.getvalue()


def with_column(header, cells):
    return f"date;sku;quantity;{header}\n" + "".join(f"2026-03-02;b;1;{c}\n" for c in cells)


def with_dates(*cells):
    return "date;sku;quantity\n" + "".join(f"{cell};a;1\n" for cell in cells)
