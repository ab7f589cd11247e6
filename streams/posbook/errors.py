"""Failures that are not a refusal of a message."""


class PosbookError(Exception):
    """Something has gone wrong that the user can put right. The text is one line, and is shown without a traceback."""


class OutageError(PosbookError):
    """A service that is needed does not answer. Nothing has changed, and the same call may succeed later."""


class BrokenInvariantError(Exception):
    """The book contradicts itself. The partition halts and commits nothing."""
