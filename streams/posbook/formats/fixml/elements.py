"""Where each member of a layout stands in FIXML."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cache

from posbook.messages.dictionary import Component, Field, Layout, Member
from posbook.messages.names import other_names

_NOT_IN_FIXML = "-"


@dataclass(eq=False)
class Element:
    """An element stands for a message, a group's entry (`count` is set), or a component.

    A component's fields belong to the element around it. `fields` and `children` are what is written, in order.
    `attributes` and `elements` are every name that is read.
    """

    name: str
    block: str
    count: Field | None
    fields: dict[str, Field] = field(default_factory=dict)
    children: list["Element"] = field(default_factory=list)
    names: frozenset[str] = frozenset()
    attributes: dict[str, Field] = field(default_factory=dict)
    elements: dict[str, "Element"] = field(default_factory=dict)

    @property
    def only_wraps(self) -> bool:
        """Return whether the element has no field of its own, and just one child."""
        return not self.fields and len(self.children) == 1


@cache
def element_of(layout: Layout, count: Field | None = None) -> Element:
    """Return the FIXML element of a message's layout, or with `count` of a group's entry."""
    return _filled(Element(layout.fixml, layout.name, count), layout.members.values(), 0)


def _filled(element: Element, members: Iterable[Member], depth: int) -> Element:
    places: dict[Component | Member, list[Member]] = {}
    for member in members:
        element.names |= {member.field.name}
        inside = [component for component in member.components[depth:] if component.fixml != element.name]
        if inside or member.group is not None:
            places.setdefault(inside[0] if inside else member, []).append(member)
        elif member.field.fixml != _NOT_IN_FIXML:
            element.fields[member.field.name] = member.field
    for place, held in places.items():
        if isinstance(place, Component):
            element.children.append(_filled(Element(place.fixml, place.name, None), held, depth + 1))
        elif place.group is not None:
            element.children.append(element_of(place.group, place.field))
    _name_for_reading(element)
    return element


def _name_for_reading(element: Element) -> None:
    for child in element.children:
        # Venues leave out the component inside a group's entry, and put its attributes on the entry itself.
        if element.count is not None and child.count is None:
            element.attributes |= child.attributes
            element.elements |= child.elements
        element.elements |= dict.fromkeys(other_names("elements").get(child.block, ()), child)
    for known in element.fields.values():
        element.attributes |= dict.fromkeys(other_names("attributes").get(known.fixml, ()), known)
    element.attributes |= {known.fixml: known for known in element.fields.values()}
    element.elements |= {child.name: child for child in element.children}
    if element.count is not None:
        # Others do the opposite, and give the component an element where the schema does not: Leg inside Leg.
        inner = Element(element.name, element.block, None, attributes=element.attributes, elements=element.elements)
        element.elements.setdefault(element.name, inner)
