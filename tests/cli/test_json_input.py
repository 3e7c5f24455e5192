import pytest

from shelfcast.cli.file_flags import FileFlags
from shelfcast.cli.json_input import split
from shelfcast.errors import ShelfcastError
from shelfcast.settings import Settings


@pytest.mark.parametrize(
    ("text", "values", "unit"),
    [
        ('{"sku":"a"}\n\n{"sku":"b"}\n', [b'{"sku":"a"}', b"", b'{"sku":"b"}'], "line"),
        ('{"sku": "a",\n "pack": 2}\n', [b'{"sku":"a","pack":2}'], "event"),
        ('[{"sku": "a"},\n {"sku": "b"}]', [b'{"sku":"a"}', b'{"sku":"b"}'], "event"),
        ('{"sku":\nnonsense', [b'{"sku":', b"nonsense"], "line"),
    ],
)
def test_send_takes_lines_or_one_document(text, values, unit):
    assert split(text.encode()) == split(text.encode("utf-16")) == (values, unit)


def test_a_list_in_json_lines_is_read_or_its_bad_line_is_named(tmp_path):
    file = tmp_path / "points.jsonl"
    good = '{"sale_point": "a", "limits": {"daily": {"subscribers": 7}}}\n'
    file.write_text(good)
    (event,) = FileFlags().read_list(file, "sale-points", Settings())
    assert event.limits["daily"].subscribers == 7
    file.write_text(good + good.replace("7", "-7"))
    with pytest.raises(ShelfcastError, match=r"points\.jsonl, line 2: .*subscribers"):
        FileFlags().read_list(file, "sale-points", Settings())
