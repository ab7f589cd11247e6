"""Writing a reply in one pass. It gives just what `profiles.conform` and then `writer` would, which take the rest."""

from collections.abc import Callable
from functools import cache
from typing import Any

from posbook.formats.tagvalue import writer
from posbook.messages.dictionary import Kind, Layout, header_names, layout_of
from posbook.messages.message import Dialect, Fields, Message, Version
from posbook.messages.profiles import adapted, conform, profile_of

_MOST_SHAPES = 256

# Raises KeyError for a code that the version lacks.
_Render = Callable[[Fields], str]


class _Renderers(dict[tuple[str, ...], _Render]):
    """For one layout and version, by the names of the fields that are there."""

    def __init__(self, layout: Layout, version: Version, is_group: bool) -> None:
        self._layout, self._version, self._is_group = layout, version, is_group

    def entries(self, entries: list[Fields]) -> str:
        """With their count in front."""
        text = f"{len(entries)}\x01"
        for entry in entries:
            text += self[tuple(entry)](entry)
        return text

    def __missing__(self, present: tuple[str, ...]) -> _Render:
        if len(self) >= _MOST_SHAPES:
            raise KeyError(present)
        render = self[present] = self._compile(present)
        return render

    def _compile(self, present: tuple[str, ...]) -> _Render:
        """Only names and tags from the table of fields go into the source."""
        layout, profile = self._layout, profile_of(self._layout, self._version)
        order = layout.order[self._version]
        if self._is_group and order[0] not in present and order[0] not in profile.placeholders:
            raise KeyError(present)
        scope: dict[str, Any] = {"given": profile.placeholders}
        parts = []
        for name in sorted(order, key=lambda name: name not in header_names()):
            if name not in present and name not in profile.placeholders:
                continue
            member, value = layout.members[name], f"{'fields' if name in present else 'given'}[{name!r}]"
            if member.field.kind is Kind.DATA:
                raise KeyError(present)
            if member.group is not None:
                scope[name] = _renderers(member.group, self._version, is_group=True).entries
                parts.append(f"{member.field.tag}={{{name}({value})}}")
            elif name in profile.codes:
                scope[name] = {code: code for code in profile.codes[name]}
                parts.append(f"{member.field.tag}={{{name}[{value}]}}\x01")
            else:
                parts.append(f"{member.field.tag}={{{value}}}\x01")
        render: _Render = eval('lambda fields: f"' + "".join(parts) + '"', scope)
        return render


@cache
def _renderers(layout: Layout, version: Version, is_group: bool) -> _Renderers:
    return _Renderers(layout, version, is_group)


@cache
def _of_message(kind: str, version: Version) -> _Renderers:
    return _renderers(layout_of(kind), version, is_group=False)


def write(kind: str, fields: Fields, dialect: Dialect) -> bytes:
    """Return a reply as a whole tag=value message, fitted to the dialect's version of FIX."""
    version = dialect.version
    fields = adapted(kind, fields, version)
    try:
        text = _of_message(kind, version)[tuple(fields)](fields)
    except KeyError:
        return writer.write(Message(kind, conform(kind, fields, version), dialect))
    return writer.framed(kind, text, dialect)
