"""One sale point's own page: how it is trading, what is coming, and what it enters by hand."""
