"""Stopping the process when it cannot safely go on."""

import logging
import os
from typing import NoReturn

from confluent_kafka import KafkaException

from posbook.errors import PosbookError

log = logging.getLogger("posbook")


def die(error: BaseException) -> NoReturn:
    """Exit at once, from any thread. Whatever is not committed is done again by the partition's next owner.

    Faust's way is to log the error, acknowledge the event and carry on.
    """
    if isinstance(error, PosbookError):
        log.critical("%s", error)
    elif isinstance(error, KafkaException):
        log.critical("stopping, so that a restart can go on from the last commit: %s", describe(error))
    else:
        log.critical("stopping on an unexpected error", exc_info=error)
    logging.shutdown()
    os._exit(1)


def describe(error: KafkaException) -> str:
    """Return the text of a Kafka error, without its code."""
    cause = error.args[0]
    return str(cause.str() if hasattr(cause, "str") else cause)
