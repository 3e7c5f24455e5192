from files.samples import with_column


def test_names_that_differ_in_case_stay_apart_and_are_pointed_out(read):
    table = read(with_column("family", ["Bread", "BREAD"]))
    assert table.rows["family"].to_list() == ["Bread", "BREAD"]
    assert table.notes[0].startswith('Kept "BREAD" (line 3) apart from "Bread"')
