"""From a sequence of tags to fields and groups.

A counterparty sends the same few sequences over and over, so the work is done once for each, as a `Shape`.

Order is not trusted. A tag goes to the innermost open group that has it, else to the place in the message that
has it, and a group gets a new entry when one of its tags comes again. Unknown tags are passed over.

A tag that was added after the message's first release was once unknown, and must not move the others. So for them it
ends no group, and the entry that it starts counts only once one of them starts it too.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any

from posbook.messages.dictionary import Field, Kind, Layout, Member, layout_of
from posbook.messages.message import Fields
from posbook.messages.releases import added_fields
from posbook.messages.values import READERS, shown

_MOST_TAGS_CACHED = 400
# Data fields outside the table still have to be stepped over: Signature, RawData, SecurityXML and the encoded texts.
OTHER_DATA_TAGS = {"93": "89", "95": "96", "1184": "1185", "356": "357", "358": "359", "360": "361", "445": "446"}


@dataclass(slots=True)
class EntryShape:
    """This says where in a sequence of tags each field of the message, or of one entry of a group, is."""

    layout: Layout
    places: dict[str, int] = field(default_factory=dict)
    groups: dict[str, list["EntryShape"]] = field(default_factory=dict)
    counts: dict[str, int] = field(default_factory=dict)
    following: "EntryShape | None" = None  # the next entry, while only added tags have come for it

    def has(self, member: Member) -> bool:
        """Return whether the entry already has this field, or this group's count."""
        return member.field.name in (self.places if member.group is None else self.counts)

    def build(self, values: Sequence[Any]) -> Fields:
        """Return the entry's fields and groups, taking each value from its place in the sequence."""
        fields = {name: values[place] for name, place in self.places.items()}
        for name, entries in self.groups.items():
            fields[name] = [entry.build(values) for entry in entries]
        return fields


@dataclass(slots=True)
class Shape:
    """A shape says how to build and check any message with one sequence of tags."""

    root: EntryShape
    readers: list[tuple[int, Callable[[str], str]]]
    counts: list[tuple[Field, int, str]]
    repeats: list[tuple[Field, int, int | None]]  # None where there is no value to compare
    is_plain: bool  # it has no data, which may hold separators, no padded tag and no second MsgType(35)

    def faults(self, values: Sequence[Any]) -> list[str]:
        """Return what is wrong with the counts of groups, and with fields that are given twice."""
        faults = []
        for count, place, found in self.counts:
            if values[place] != found and (values[place].strip().lstrip("0") or "0") != found:
                faults.append(f"{count} says '{shown(values[place])}', but the group has {found} entries")
        for repeated, first, again in self.repeats:
            if again is None:
                faults.append(f"{repeated} is given twice in one entry of a group")
            elif values[first] != values[again]:
                faults.append(f"{repeated} is given twice, with different values")
        return faults


@cache
def _paths(layout: Layout) -> dict[int, tuple[Member, ...]]:
    """Each tag's way down from a layout. The nearest place wins."""
    paths: dict[int, tuple[Member, ...]] = {member.field.tag: (member,) for member in layout.members.values()}
    nested = {
        tag: (member, *path)
        for member in reversed(layout.members.values())
        if member.group is not None
        for tag, path in _paths(member.group).items()
    }
    return nested | paths


def _analyse(kind: str, tags: Sequence[str]) -> Shape:
    is_plain = tags.count("35") < 2 and not any(tag in OTHER_DATA_TAGS or tag.startswith("0") for tag in tags)
    shape = Shape(EntryShape(layout_of(kind)), [], [], [], is_plain)
    open_entries: list[tuple[EntryShape, list[EntryShape] | None]] = [(shape.root, None)]
    if not all(text.isdigit() and len(text) <= 9 for text in tags):
        raise ValueError("a tag is not a number")
    added = {each.tag for each in added_fields(kind)}
    settled = open_entries  # as the last tag that is not an added one left them
    early: list[tuple[Field, int, EntryShape]] = []
    for place, tag in enumerate(map(int, tags)):
        if tag not in _paths(shape.root.layout):
            continue
        if tag not in added:
            open_entries = settled
        elif open_entries is settled:
            open_entries = settled.copy()
        while tag not in _paths(open_entries[-1][0].layout):
            open_entries.pop()
        entry, siblings = open_entries[-1]
        *groups, member = _paths(entry.layout)[tag]
        for group in groups:
            assert group.group is not None
            siblings = entry.groups.setdefault(group.field.name, [])
            if not siblings:
                siblings.append(EntryShape(group.group))
            entry = siblings[-1]
            open_entries.append((entry, siblings))
        name = member.field.name
        if entry.has(member):
            if siblings is None:
                shape.repeats.append((member.field, (entry.counts if member.group else entry.places)[name], place))
                continue
            if tag not in added or _first_tag(entry.layout) in added:
                siblings.append(entry.following or EntryShape(entry.layout))
                entry.following, entry = None, siblings[-1]
            elif entry.following is not None and entry.following.has(member):
                shape.repeats.append((member.field, place, None))
                continue
            else:
                early.append((member.field, place, entry))
                entry.following = entry.following or EntryShape(entry.layout)
                entry = entry.following
            open_entries[-1] = (entry, siblings)
        (entry.places if member.group is None else entry.counts)[name] = place
        shape.is_plain &= member.field.kind is not Kind.DATA
        if member.group is None and member.field.kind in READERS:
            shape.readers.append((place, READERS[member.field.kind]))
    shape.repeats += [(repeated, place, None) for repeated, place, entry in early if entry.following is not None]
    _collect_counts(shape.root, shape.counts)
    return shape


def _first_tag(layout: Layout) -> int:
    return next(iter(layout.members.values())).field.tag


def _collect_counts(entry: EntryShape, counts: list[tuple[Field, int, str]]) -> None:
    for name, place in entry.counts.items():
        counts.append((entry.layout.members[name].field, place, str(len(entry.groups.get(name, ())))))
    for entries in entry.groups.values():
        for child in entries:
            _collect_counts(child, counts)


_analyse_cached = lru_cache(maxsize=1024)(_analyse)


def shape_of(kind: str, tags: tuple[str, ...]) -> Shape:
    """Return the shape of a message with these tags, or raise ValueError if a tag is not a number."""
    return (_analyse_cached if len(tags) <= _MOST_TAGS_CACHED else _analyse)(kind, tags)
