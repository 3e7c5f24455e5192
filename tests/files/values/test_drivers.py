from files.samples import with_column


def test_a_driver_of_few_words_becomes_one_driver_for_each(read):
    rows = read(with_column("X Sky", ["Light rain", "sun", "", "SUN"])).rows
    assert rows.select("^x_.*$").to_dict(as_series=False) == {
        "x_sky_light_rain": [1, 0, 0, 0],
        "x_sky_sun": [0, 1, 0, 1],
    }


def test_a_driver_of_many_words_is_ignored(read):
    table = read(with_column("x_clerk", [f"clerk {n}" for n in range(13)]))
    assert table.rows.width == 4
    assert table.notes[0].startswith('Ignored "x_clerk": it holds 13 different words')
