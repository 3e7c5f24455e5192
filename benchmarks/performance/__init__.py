"""The benchmarks of `make bench`, one to a module.

Each has a `rows()`, which does the measuring and yields its rows of the table. To add one, give it
a name in `BENCHMARKS` in `benchmarks/__main__.py`. `file_reading_time` is the shortest example.
"""
