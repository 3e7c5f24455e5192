"""The connector: speaks HTTP for the tills and depots that do not speak Kafka.

`tills` turns shop platforms' web hooks into sales, and `receivers` sends results to depots.
`service` runs the process, and `faust_app` decides which worker does what. Its work is all waiting
on other people's servers, so it runs on asyncio, and holds no state that Kafka does not have.
"""

from shelfcast.settings import Settings


def serve(settings: Settings, port: int) -> None:
    """Faust is imported only here, so that the rest can be used without its start-up time."""
    from shelfcast_connector import service

    service.serve(settings, port)
