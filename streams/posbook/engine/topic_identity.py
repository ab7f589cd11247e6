"""Which topics a table was made with. A topic that is deleted and made again keeps its name, and gets another id."""

from collections.abc import Mapping

from posbook.storage.codec import Codec

KEY = b"\0topics"
_IDS: Codec[dict[str, str]] = Codec(dict[str, str])


def as_writes(topic_ids: Mapping[str, str]) -> dict[bytes, bytes]:
    """Return the table write that records these topics' ids.

    Every commit has it, since its changelog may have been made again just before.
    """
    return {KEY: _IDS.encode(dict(topic_ids))}


def made_again(stored: bytes | None, topic_ids: Mapping[str, str]) -> str | None:
    """Return the first topic whose id differs from the stored one, or None."""
    known = _IDS.decode(stored) if stored else {}
    return next((name for name, topic_id in topic_ids.items() if known.get(name, topic_id) != topic_id), None)


def loss(name: str, how: str = "was deleted and made again") -> str:
    """Return the error text for a book that has lost this topic, with advice for the operator."""
    return (
        f"{name} {how}, though the rest of the book is there. Going on with an empty one would book or answer old input"
        " again. Keep every topic and --data-dir as it is, and import the last backup under a new prefix"
    )
