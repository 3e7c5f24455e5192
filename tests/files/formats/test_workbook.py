import io

import xlsxwriter

from files.samples import DAY, NEXT, SHEET, SHEET_ROWS, workbook


def test_the_sheet_with_the_table_is_found(read):
    sales = [[], ["March"], *SHEET, ["Total", None, 3.125]]
    table = read(workbook(About=[["Read me"]], Blank=[], Sales=sales))
    assert table.rows.rows() == SHEET_ROWS
    assert {'Read the sheet "Sales".', "Skipped row 7: totals."} <= set(table.notes)


def test_two_suitable_sheets_need_the_flag(read, refusal):
    content = workbook(March=SHEET, April=SHEET[:2])
    assert '"March", "April" all hold such a table. Add --sheet.' in refusal(content)
    assert "is not among its sheets" in refusal(content, sheet="May")
    assert read(content, sheet="april").rows.rows() == SHEET_ROWS[:1]


def test_a_fault_in_a_sheet_names_its_row(refusal):
    content = workbook(Sales=[[], [], *SHEET, [NEXT, "b", "many"]], Blank=[])
    assert refusal(content).startswith('sales.csv, sheet "Sales", row 7: "many" under "Qty"')


def test_a_number_cell_is_not_subject_to_the_decimal_mark(read):
    sheet = [["date", "sku", "qty", "price"], [DAY, "a", 1.125, "2,50 €"]]
    assert read(workbook(Sales=sheet), decimal=",").rows.row(0)[3:] == (1.125, 2.5)


def test_a_wide_sheet(read):
    rows = read(workbook(Sales=[["Item", DAY, NEXT], ["007", 1.125, "n/a"]])).rows
    assert rows.rows() == [(DAY, "main", "007", 1.125), (NEXT, "main", "007", None)]


def test_a_number_among_text_with_decimal_commas_keeps_its_value(read):
    rows = [["date", "sku", "qty"], [46094, "a", 1.125], [46094, "a", "2,5"]]
    file = io.BytesIO()
    with xlsxwriter.Workbook(file) as book:
        sheet = book.add_worksheet()
        for line, row in enumerate(rows):
            sheet.write_row(line, 0, row)
    assert read(file.getvalue()).rows["quantity"].to_list() == [1.125, 2.5]
