"""The one reader of users' files: CSV, Excel and Parquet as people really save them."""

from shelfcast.files.events import read_events
from shelfcast.files.history import Table, read_history
from shelfcast.files.spelling import Spelling

__all__ = ["Spelling", "Table", "read_events", "read_history"]
