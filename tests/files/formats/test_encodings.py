import gzip

import pytest

from files.samples import CLEAN, ROWS

ORDINARY = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "UTF-32": CLEAN.encode("utf-32"),
    "Windows-1252": CLEAN.encode("cp1252"),
    "gzip under a plain name": gzip.compress(CLEAN.encode()),
    "separate accents": CLEAN.replace("é", "e\u0301"),
    "no-break spaces": CLEAN.replace("B 1", "B\xa01\xa0"),
    "padding with NUL": CLEAN.replace("North", "North\0"),
    "guarded zeros": CLEAN.replace("007", '="007"'),
    "old Mac line ends": CLEAN.replace("\n", "\r"),
    "mixed line ends": CLEAN.replace("\n", "\r\n", 2),
    "no last line end": CLEAN.rstrip(),
}


@pytest.mark.parametrize("content", ORDINARY.values(), ids=ORDINARY)
def test_text_in_any_usual_encoding_reads_like_a_clean_one(read, content):
    assert read(content).rows.rows() == ROWS


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Москва", "cp1251"),
        ("Łódź", "cp1250"),
        ("北京", "gbk"),
        ("東京", "cp932"),
        ("서울", "cp949"),
    ],
)
def test_another_code_page_must_be_named(read, refusal, name, encoding):
    content = CLEAN.replace("Café", name).encode(encoding)
    assert refusal(content).startswith("sales.csv, line 2: the text is not UTF-8")
    assert read(content, encoding=encoding).rows["sale_point"][0] == name


def test_an_unknown_encoding_is_refused(refusal):
    assert "--encoding klingon is not an encoding" in refusal(CLEAN, encoding="klingon")
