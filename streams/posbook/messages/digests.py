"""Digests of a message's content, which tell a retry from another message with the same id."""

from collections.abc import Iterator
from functools import cache, lru_cache
from hashlib import blake2b
from itertools import combinations

from msgspec import msgpack

from posbook.messages.dictionary import header_names
from posbook.messages.message import FIRST_RELEASE, Fields, Message
from posbook.messages.releases import FieldTree, field_tree, narrowed, releases_of

_encode_sorted = msgpack.Encoder(order="deterministic").encode
_DIGEST_BYTES = 12


@lru_cache(maxsize=1024)
def _not_content(present: tuple[str, ...]) -> tuple[str, ...]:
    return tuple(name for name in present if name in header_names() or name == "TransactTime")


@cache
def _hashes(kind: str) -> list[tuple[FieldTree, blake2b]]:
    """Return an empty hash for each release that changed the message's fields, oldest first.

    Each has its own salt. Otherwise a message with a new field would pass for a retry of one without it.
    """
    hashes: list[tuple[FieldTree, blake2b]] = []
    for release in releases_of(kind):
        tree = field_tree(kind, release)
        if not hashes or tree != hashes[-1][0]:
            salt = b"" if release == FIRST_RELEASE else b"%d" % release
            hashes.append((tree, blake2b(digest_size=_DIGEST_BYTES, salt=salt)))
    return hashes


def _hashed(empty: blake2b, fields: Fields, fault: str | None) -> bytes:
    content = fields.copy()
    for name in _not_content(tuple(content)):
        del content[name]
    if fault is not None:
        content["fault"] = fault
    hashed = empty.copy()  # quicker than making a new one
    hashed.update(_encode_sorted(content))
    return hashed.digest()


def digest(message: Message) -> bytes:
    """Return the digest to store: the same for the same content, whatever its format, order, header or time."""
    fields = message.fields | {"added faults": message.added_faults} if message.added_faults else message.fields
    return _hashed(_hashes(message.kind)[-1][1], fields, message.fault)


def earlier_digests(message: Message) -> Iterator[bytes]:
    """Yield each digest that an earlier release, which read fewer fields, may have stored for this message."""
    for tree, empty in _hashes(message.kind)[:-1]:
        yield _hashed(empty, narrowed(message.fields, tree), message.fault)
        # The dialect may be the one pinned for replies, so any message may have come as tag=value.
        for reading in _tag_value_readings(message.fields, tree):
            yield _hashed(empty, reading, message.fault)


def matches_digest(message: Message, stored: bytes) -> bool:
    """Return whether `stored` is this message's digest, by this release or by an earlier one."""
    return stored == digest(message) or stored in earlier_digests(message)


def _tag_value_readings(fields: Fields, tree: FieldTree) -> Iterator[Fields]:
    """Yield the ways in which a reader that knew only `tree` may have placed these fields.

    A tag that it knew only inside a group went to the first entry if it came before the group, and else to the last.
    It took with it those that came next, if the group has them too.
    """
    known = _without_empty_entries(narrowed(fields, tree))
    yield known
    for count, members in tree.items():
        moved = {name: fields[name] for name in fields.keys() & members.keys() - tree.keys()}
        if not moved or count not in known:
            continue
        shared = sorted(known.keys() & members.keys())
        for taken in (names for size in range(len(shared) + 1) for names in combinations(shared, size)):
            rest = {name: value for name, value in known.items() if name not in taken}
            for entries in _with_fields_at_an_end(known[count], moved | {name: known[name] for name in taken}):
                yield rest | {count: entries}


def _with_fields_at_an_end(entries: list[Fields], fields: Fields) -> Iterator[list[Fields]]:
    """Yield the ways in which fields may have been spread over a group's entries.

    A field that the first entry has already is pushed on to the second. None is ever lost.
    """
    first, *later = entries
    pushed = {name: first[name] for name in fields if name in first}
    if not pushed:
        yield [first | fields, *later]
    elif later and pushed.keys().isdisjoint(later[0]):
        yield [first | fields, later[0] | pushed, *later[1:]]
    if fields.keys().isdisjoint(entries[-1]):
        yield [*entries[:-1], entries[-1] | fields]


def _without_empty_entries(fields: Fields) -> Fields:
    """Tags that a reader does not know start no entry."""
    kept: Fields = {}
    for name, value in fields.items():
        if isinstance(value, list):
            value = [entry for entry in map(_without_empty_entries, value) if entry]
        if value:
            kept[name] = value
    return kept
