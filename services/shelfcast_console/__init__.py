"""The console: web pages and an HTTP API where planners read, try changes and decide.

It changes forecasts and orders only by publishing events to the input topics. `server` runs the
process, and `app` puts it together. The handlers are in `api`, which is the place to start. They
get their figures from `reading` and their HTTP machinery from `web`. `accounts` tells who is
asking, and the pages are in `static`. `file_jobs` reads, imports and backtests uploaded files, in
processes of its own.
"""

from shelfcast.settings import Settings


def serve(settings: Settings, port: int) -> None:
    """The server is imported only here, so that a file's job starts without it."""
    from shelfcast_console import server

    server.serve(settings, port)
