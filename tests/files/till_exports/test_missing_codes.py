"""A column of codes that only some products have."""

import pytest


@pytest.mark.parametrize("header", ["Artikelnummer,Bezeichnung", "Item code,Item", "EAN,Libellé"])
@pytest.mark.parametrize("nothing", ["", "-", "0"])
def test_a_product_with_no_code_goes_by_its_name(read, header, nothing):
    lines = ["77,Rye,1", f"{nothing},Tart,2", f"{nothing},Pie,3", f"{nothing},Rye,4"]
    table = read("\n".join([f"date,{header},qty", *(f"2026-03-02,{line}" for line in lines)]))
    assert table.rows["sku"].to_list() == ["77", "Tart", "Pie", "77"]


def test_a_name_that_is_another_products_code_is_refused(refusal):
    message = refusal("date,sku,name,qty\n2026-03-02,1664,Rye,1\n2026-03-02,,1664,2\n")
    assert 'line 3: "1664" under "name" has no "sku", and is another product\'s' in message
