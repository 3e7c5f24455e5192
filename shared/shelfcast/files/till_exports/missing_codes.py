"""Lets the products that have no code go by their name."""

import polars as pl

from shelfcast.files.cells import Column, quote
from shelfcast.files.values.words import BLANK, fold, tidy


def with_names_for_codes(codes: Column, names: Column) -> Column:
    """The codes, with a name wherever one is missing. A name that has one code elsewhere gets it.

    A dash is no code, and nor is a 0 that several names share.
    """
    placeholders = [cell for cell in codes.distinct if fold(cell) in BLANK]
    if "0" in codes.distinct and names.text.filter(codes.text == "0").n_unique() > 1:
        placeholders.append("0")
    if not (placeholders or codes.cells.has_nulls()):
        return codes
    code = codes.text.set(codes.text.is_in(placeholders).fill_null(True), None)
    name = names.translate(names.parse(lambda cell: tidy(cell) or None), pl.String)
    rows = pl.DataFrame({"code": code, "name": name})
    stated = pl.col("code").drop_nulls()
    only_code = pl.when(stated.n_unique() == 1).then(stated.first()).over("name")
    known = rows.select(pl.coalesce("code", pl.when(name.is_not_null()).then(only_code)))
    code = known.to_series()
    by_name = code.is_null() & name.is_not_null()
    names.refuse(
        by_name & name.is_in(code.drop_nulls().implode()),
        f"has no {quote(codes.header)}, and is another product's. Fill in its code.",
    )
    if by_name.any():
        codes.origin.notes.append(
            f"Products with no {quote(codes.header)} go by their {quote(names.header)}, such as "
            f"{quote(name.filter(by_name)[0])}."
        )
    return codes.with_values(code.fill_null(name))
