"""The console: web pages and an HTTP API where planners read, try changes and decide.

It changes forecasts and orders only by publishing events to the input topics. `server` runs the
process, and `app` puts it together. The handlers are in `api`, which is the place to start. They
get their figures from `reading` and their HTTP machinery from `web`. The pages are in `static`.
"""

from shelfcast_console.server import serve

__all__ = ["serve"]
