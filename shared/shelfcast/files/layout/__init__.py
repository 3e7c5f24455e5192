"""Works out how a table is laid out: which column is which field, and which rows are data.

People's tables have titles, totals, footers, dates split over columns, or a column for each period
or product. The modules here undo each of those, whatever format the table came from, and leave the
parsing of cells to `values`. Start with `headers.py`. To accept another name for a column, edit
`aliases.py`.
"""
