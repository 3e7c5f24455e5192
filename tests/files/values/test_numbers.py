import pytest


def table(*cells, price="", separator=";"):
    rows = [["date", "sku", "quantity", "price"]]
    rows += [["2026-03-02", "a", f'"{cell}"', f'"{price}"'] for cell in cells]
    return "".join(separator.join(row) + "\n" for row in rows)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["12,5", "1.250"], [12.5, 1250]),
        (["12.5", "1,250"], [12.5, 1250]),
        (["0.750", "1.250"], [0.75, 1.25]),
        (["0,750", "1,250"], [0.75, 1.25]),
        (["1.234,5", "1 234,5", "1\u202f234"], [1234.5, 1234.5, 1234]),
        (["1,234,567", "12,34,567", "1'234.5"], [1234567, 1234567, 1234.5]),
        (["(2)", "2-", "\u22122", "+2"], [-2, -2, -2, 2]),
        (["1.2E+01", ".5", "\uff11\uff12"], [12, 0.5, 12]),
        (["2 kg", "1.5kg", "3"], [2, 1.5, 3]),
        (["", " ", "n/a", "NULL", "0"], [None, None, None, None, 0]),
    ],
)
def test_the_usual_notations(read, cells, values):
    assert read(table(*cells)).rows["quantity"].to_list() == values


@pytest.mark.parametrize("price", ["$1,234.50", "1.234,50 €", "R$ 1.234,5", "CHF 1'234.50"])
def test_currency_signs(read, price):
    assert read(table("1", price=price)).rows["price"].to_list() == [1234.5]


@pytest.mark.parametrize(
    ("content", "decimal", "value"),
    [
        (table("1.250", price="2,5"), None, 1250),
        (table("1.250", price="2.5"), None, 1.25),
        (table("1,250", price="2.5", separator=","), None, 1250),
        (table("1.250", separator=","), None, 1.25),
        (table("1.250"), ",", 1250),
        (table("1,250"), ",", 1.25),
        (table("1,250"), ".", 1250),
    ],
)
def test_doubt_is_settled_by_other_columns_or_the_flag(read, content, decimal, value):
    assert read(content, decimal=decimal).rows["quantity"][0] == value


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (table("7", "1.250"), 'line 3: "1.250" under "quantity" could be 1.25 or 1250. Add --dec'),
        (table("1,250", separator=","), "could be 1250 or 1.25."),
        (table("1.5", "2,5"), 'has a decimal comma, but "1.5" on line 2 has a point.'),
        (table("1,2,3"), "is not a number"),
        (table("1.2k"), "is not a number"),
        (table("-2-"), "is not a number"),
        (table("#DIV/0!"), "is not a number"),
        (table("NaN"), "is not a finite number"),
        (table("-inf"), "is not a finite number"),
        (table("4006381333931"), "is above the limit of 10,000,000."),
        (table("1 kg", "500 g"), 'is not in the same unit as "1 kg".'),
        (table("$4.50"), "is money, not units."),
        (table("1", price="10%"), "is a percentage"),
    ],
    ids=range(13),
)
def test_doubtful_and_impossible_numbers_are_refused(refusal, content, message):
    assert message in refusal(content)


def test_a_flag_that_the_file_contradicts_is_refused(refusal):
    assert "not a number with a decimal comma" in refusal(table("1.5"), decimal=",")
