"""What would be booked, in a form that does not depend on how a file spells or orders it."""

from collections.abc import Iterable, Iterator

from msgspec import json

from posbook.client.loading.items import Content, Item
from posbook.messages.instruments import instrument_fields

_NOUNS = {Content.DEFINITIONS: "definition", Content.POSITIONS: "position", Content.PRICES: "price"}
_IN_LABEL = frozenset({"Symbol", "MaturityMonthYear", "PutOrCall", "StrikePrice"})


def noun(content: Content) -> str:
    """Return the word for one item of this kind, such as "position"."""
    return _NOUNS[content]


def _terms(item: Item) -> dict[str, str]:
    fields = instrument_fields(item.instrument)
    (underlying,) = fields.pop("NoUnderlyings", [{}])
    legs = enumerate(fields.pop("NoLegs", ()), 1)
    return {**fields, **underlying, **{f"{name}.{number}": term for number, leg in legs for name, term in leg.items()}}


def text_lines(items: Iterable[Item]) -> Iterator[str]:
    """Yield a line of text for each item. Tabs stand between the parts, since no id can hold one."""
    for item in items:
        amount = item.sides() if item.content is Content.POSITIONS else item.price
        parts = [noun(item.content), item.date, item.firm, item.account, item.instrument.label(), amount]
        terms = (f"{name}={term}" for name, term in _terms(item).items() if name not in _IN_LABEL)
        yield "\t".join(filter(None, (*parts, *terms)))


def json_lines(items: Iterable[Item]) -> Iterator[str]:
    """Yield the lines of one JSON array, with an item on each.

    Numbers are strings, so that no reader makes floats of them.
    """
    yield "["
    held = None
    for item in items:
        if held is not None:
            yield f"{held},"
        parts = {"kind": noun(item.content), "date": item.date, "firm": item.firm, "account": item.account}
        if item.content is Content.POSITIONS:
            parts |= {"long": item.long or "0", "short": item.short or "0"}
        given = {name: part for name, part in (parts | {"price": item.price}).items() if part}
        held = json.encode({**given, "instrument": _terms(item)}).decode()
    if held is not None:
        yield held
    yield "]"
