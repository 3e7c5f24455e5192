"""The one reader of users' files: CSV, Excel and Parquet as people really save them.

`read_history` reads past sales, and `read_events` reads lists of products, campaigns and the like.
Each reads all of a file, with notes on what it assumed, or refuses it and names the line at fault.
The commands and `shelfcast.plan` call them. Nothing here knows of the engine or of Kafka.

Start with `history.py`, which takes a file through the subpackages in turn:

- `formats` turns its bytes into a table of cells, as `cells.py` defines it.
- `layout` says which column is which field, and which rows are data.
- `till_exports` undoes what tills leave out or mark as void.
- `values` turns the cells into dates, numbers and names.
"""

from shelfcast.files.events import read_events
from shelfcast.files.history import Table, read_history
from shelfcast.files.spelling import Spelling

__all__ = ["Spelling", "Table", "read_events", "read_history"]
