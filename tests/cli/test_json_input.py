import pytest

from shelfcast.cli.json_input import split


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
