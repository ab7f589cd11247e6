"""Writing tag=value, in the order of the message's version."""

from functools import lru_cache
from typing import NamedTuple

from posbook.formats.tagvalue import balances
from posbook.formats.tagvalue.framing import frame
from posbook.messages.dictionary import Kind, Layout, Member, header_names, layout_of
from posbook.messages.message import APPLICATION_VERSION_IDS, Dialect, Fields, Message, Version

_FIX44 = Version.FIX44  # looking a member up in an enum is slow


class _Template(NamedTuple):
    """`text` has a %s for each of `names`. Groups and data fields need work first."""

    text: str
    names: tuple[str, ...]
    composite: tuple[tuple[int, Member], ...]


@lru_cache(maxsize=2048)
def _template(layout: Layout, version: Version, present: tuple[str, ...]) -> _Template:
    in_order = dict.fromkeys((*layout.order[version], *layout.members))
    if unknown := set(present) - in_order.keys():
        raise ValueError(f"{layout.name} has no field {min(unknown)}")
    names = sorted((name for name in in_order if name in present), key=lambda name: name not in header_names())
    members = [layout.members[name] for name in names]
    composite = tuple((i, m) for i, m in enumerate(members) if m.group is not None or m.field.kind is Kind.DATA)
    text = "".join("%s" if (i, m) in composite else f"{m.field.tag}=%s\x01" for i, m in enumerate(members))
    return _Template(text, tuple(names), composite)


def _render(layout: Layout, version: Version, fields: Fields) -> str:
    text, names, composite = _template(layout, version, tuple(fields))
    values = [fields[name] for name in names]
    for place, member in composite:
        value, field = values[place], member.field
        if member.group is not None:
            entries = "".join([_render(member.group, version, entry) for entry in value])
            values[place] = f"{field.tag}={len(value)}\x01{entries}"
        else:
            # Surrogates carry the bytes through the text, and become the same bytes again when it is encoded.
            data = value.decode("ascii", "surrogateescape")
            values[place] = f"{field.length_tag}={len(value)}\x01{field.tag}={data}\x01"
    return text % tuple(values)


def write(message: Message) -> bytes:
    """Return a message as tag=value.

    Values must be canonical, as every reader leaves them: none then holds a separator.
    """
    if message.dialect.balances:
        return framed(message.kind, balances.render(message.fields), message.dialect)
    return framed(
        message.kind, _render(layout_of(message.kind), message.dialect.version, message.fields), message.dialect
    )


def framed(kind: str, fields: str, dialect: Dialect) -> bytes:
    """Return a whole message for fields that are already text, adding its type, version, length and checksum."""
    if dialect.version is _FIX44:
        begin_string, text = b"FIX.4.4", f"35={kind}\x01{fields}"
    else:
        begin_string, text = b"FIXT.1.1", f"35={kind}\x011128={APPLICATION_VERSION_IDS[dialect.version]}\x01{fields}"
    if dialect.latin1:
        try:
            return frame(begin_string, text.encode("latin-1", "surrogateescape"))
        except UnicodeEncodeError:
            pass  # the book holds a name that Latin-1 cannot spell; UTF-8 loses nothing
    return frame(begin_string, text.encode("utf-8", "surrogateescape"))
