"""What a sender needs of a web hook or a folder."""

from typing import Protocol

from shelfcast_connector.receivers.whole_messages import WholeMessage


class NotDelivered(Exception):
    """The receiver may take the message later. The text is shown to users, and holds no secret."""

    def __init__(self, cause: str, least_pause: float = 0) -> None:
        super().__init__(cause)
        self.least_pause = least_pause  # seconds


class RefusedForGood(Exception):
    """The receiver will not take this message, though it may take the next."""


class Destination(Protocol):
    async def deliver(self, message: WholeMessage) -> None:
        """Tries once. Raises `NotDelivered` or `RefusedForGood` unless the receiver has it."""
