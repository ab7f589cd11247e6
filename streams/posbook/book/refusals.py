"""Every reason for which a message is refused."""

from enum import Enum

from msgspec import Struct


class Reason(Enum):
    """Why a message is refused. The values are stored, so they never change."""

    UNAUTHORIZED = "unauthorized"
    MISSING = "missing"
    INVALID = "invalid"
    UNSUPPORTED = "unsupported"
    UNSUPPORTED_MESSAGE = "unsupported message"
    DATE = "date"
    CONFLICT = "conflict"
    REFERENCE = "reference"
    INSUFFICIENT = "insufficient"
    OVERFLOW = "overflow"
    TERMS = "terms"
    LIMIT = "limit"
    INCOMPLETE = "incomplete"


class Refusal(Struct, frozen=True, array_like=True):
    """A reason, and the words for the sender."""

    reason: Reason
    text: str


class RefusedError(Exception):
    """Unwinds a command to the place that answers it. Nothing is saved on the way."""

    def __init__(self, reason: Reason, text: str) -> None:
        super().__init__(text)
        self.refusal = Refusal(reason, text)
