"""A series' terms: whose word counts, and which messages contradict it."""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from msgspec import Struct, structs

from posbook.book.instrument import Instrument
from posbook.book.owner import Owner
from posbook.book.refusals import Reason, RefusedError
from posbook.book.rules import Identity

# A message that gives another value for one of these is about another contract.
_FIXED_TERMS = {
    "expiry": "MaturityDate(541)",
    "multiplier": "ContractMultiplier(231)",
    "settlement_method": "SettlMethod(1193)",
    "exercise_style": "ExerciseStyle(1194)",
    "suffix": "SymbolSfx(65)",
    "option_attribute": "OptAttribute(206)",
}
_MOST_IDS = 16


@lru_cache(maxsize=4096)
def merged(first: Instrument, second: Instrument | None) -> Instrument:
    """Return `first` with the terms that only `second` knows. An id keeps its own source."""
    if second is None:
        return first
    terms = first.filled_from(second)
    if first.security_id not in (None, second.security_id):
        terms = structs.replace(terms, security_id_source=first.security_id_source)
    if first.underlying and second.underlying and _is_same(first.underlying, second.underlying):
        terms = structs.replace(terms, underlying=merged(first.underlying, second.underlying))
    return terms


def _is_same(first: Instrument, second: Instrument) -> bool:
    return first.key(Identity(is_detailed=True)) == second.key(Identity(is_detailed=True))


def _over(first: Instrument | None, second: Instrument | None) -> Instrument | None:
    return second if first is None else merged(first, second)


class Contradiction(NamedTuple):
    """A term for which a message gives another value than the one that is known."""

    term: str
    field: str
    known: str
    named: str


def contradictions(known: Instrument, named: Instrument, ids: dict[str, str]) -> Iterator[Contradiction]:
    """Yield each way in which `named` is another contract. `ids` has more SecurityIDs of the known one, by source."""
    for term, field in _FIXED_TERMS.items():
        ours, theirs = getattr(known, term), getattr(named, term)
        if ours is not None and theirs not in (None, ours):
            yield Contradiction(term, field, ours, theirs)
    if named.security_id is not None:
        is_same_source = known.security_id is not None and known.security_id_source == named.security_id_source
        known_id = known.security_id if is_same_source else ids.get(named.security_id_source or "")
        if known_id is not None and known_id != named.security_id:
            yield Contradiction("security_id", "SecurityID(48)", known_id, named.security_id)
    if known.currency and named.currency and known.currency != named.currency:
        both = merged(known, named)
        if both.put_or_call is not None or both.is_future():
            yield Contradiction("currency", "Currency(15)", known.currency, named.currency)
    if known.underlying and named.underlying and _are_apart(known.underlying, named.underlying):
        labels = (_in_full(each) for each in (known.underlying, named.underlying))
        yield Contradiction("underlying", "the underlying (711, 311)", *labels)


def _in_full(instrument: Instrument) -> str:
    words = (instrument.label(), instrument.security_id, instrument.expiry, instrument.multiplier, instrument.currency)
    return ", ".join(dict.fromkeys(filter(None, words)))


def _are_apart(known: Instrument, named: Instrument) -> bool:
    """Tell whether two underlyings differ. `named` may say less, or have an id where `known` has a symbol."""
    have_symbols = (known.symbol == known.security_id) == (named.symbol == named.security_id)
    months = sorted(each.maturity or each.expiry or "" for each in (known, named))
    have_same_form = bool(known.maturity) == bool(named.maturity)
    is_other_month = months[0] != months[1] if have_same_form else not months[1].startswith(months[0][:6])
    return (
        (have_symbols and known.symbol != named.symbol)
        or bool((named.maturity or named.expiry) and (is_other_month or not months[0]))
        or named.suffix not in (None, known.suffix)
        or next(contradictions(known, named, {}), None) is not None
    )


def refuse(known: Instrument, contradiction: Contradiction | None) -> None:
    """Refuse a message for a contradiction, if there is one."""
    if contradiction is None:
        return
    text = f"{contradiction.field} is {contradiction.named}, but {known.label()} has {contradiction.known}"
    if contradiction.term == "expiry" and len(known.maturity or "") == len("YYYYMM"):
        text += "; weeklies need a day or a week in MaturityMonthYear(200)"
    raise RefusedError(Reason.TERMS, f"{text}. Only a definition (35=d) changes a term")


def check(known: Instrument | None, named: Instrument, ids: dict[str, str]) -> None:
    """Refuse a message whose instrument contradicts the terms that are known."""
    if known is not None and known != named:
        refuse(known, next(contradictions(known, named, ids), None))


class OperatorTerms(Struct, array_like=True, frozen=True, omit_defaults=True):
    """What operators have said of a series, in order of rank.

    `stated` is from trades and prices, and `taught` from maintenance requests. `ids` has each SecurityID(48) of the
    first two, by its source. `implied` is what an option on it says of a future, and yields to all the others.
    `teacher` is the account whose request taught, if its keeper has not yet said that it was accepted.
    """

    definition: Instrument | None = None
    stated: Instrument | None = None
    taught: Instrument | None = None
    ids: dict[str, str] = {}
    implied: Instrument | None = None
    teacher: Owner | None = None

    def fixed(self) -> Instrument | None:
        """Return the terms that only a definition can change."""
        return _over(self.definition, self.stated)

    def all(self) -> Instrument | None:
        """Return all that operators have said, or None if they have said nothing."""
        return _over(self.fixed(), self.taught)

    def with_gaps_from(self, inherited: Instrument | None) -> Instrument | None:
        """Return all that operators have said, and for any other term what was inherited."""
        return _over(self.all(), inherited)

    def with_definition(self, definition: Instrument) -> "OperatorTerms":
        """Return these with a definition in place of the last. It also corrects what other messages had named."""
        stated, taught = (_corrected(each, definition) for each in (self.stated, self.taught))
        return structs.replace(
            self, definition=definition, stated=stated, taught=taught, ids=self._ids_with(definition)
        )

    def with_stated(self, named: Instrument) -> "OperatorTerms":
        """Return these with what a trade or a price adds, or refuse it for a contradiction."""
        check(self.fixed(), named, self.ids)
        return structs.replace(self, stated=_over(self.stated, named), ids=self._ids_with(named))

    def with_taught(self, named: Instrument) -> "OperatorTerms":
        """Return these with the terms of a maintenance request that are not known yet, or refuse it."""
        check(known := self.all(), named, self.ids)
        return self if _over(known, named) == known else structs.replace(self, taught=_over(self.taught, named))

    def _ids_with(self, named: Instrument) -> dict[str, str]:
        source = named.security_id_source or ""
        if named.security_id is None or (len(self.ids) >= _MOST_IDS and source not in self.ids):
            return self.ids
        return self.ids | {source: named.security_id}


def _corrected(earlier: Instrument | None, definition: Instrument) -> Instrument | None:
    if earlier is None:
        return None
    both = structs.asdict(merged(definition, earlier))
    return Instrument(**{term: both[term] for term, value in structs.asdict(earlier).items() if value is not None})


class OwnTerms(Struct, array_like=True, frozen=True, omit_defaults=True):
    """A position's own terms: its identity with what operators' messages named for it, and what its firm's named."""

    instrument: Instrument
    of_firm: Instrument | None = None


class SharedTerms(Struct, array_like=True, frozen=True, omit_defaults=True):
    """The terms that all positions in a series share.

    `inherited` is what a book of stored format 1 had learned from any message. It only fills gaps.
    """

    fixed: Instrument | None = None
    taught: Instrument | None = None
    inherited: Instrument | None = None
    implied: Instrument | None = None

    def is_described(self) -> bool:
        """Tell whether an operator has described the series, so that no firm's terms count."""
        return self.fixed is not None or self.taught is not None or self.implied is not None

    def certain(self, instrument: Instrument, of_firm: Instrument | None = None) -> Instrument:
        """Return a position's terms, without those that were only implied or inherited."""
        if (described := _over(self.fixed, self.taught)) is not None:
            return merged(described, instrument)
        return instrument if of_firm is None or self.implied is not None else merged(instrument, of_firm)

    def of(self, instrument: Instrument, of_firm: Instrument | None = None) -> Instrument:
        """Return the terms of a position with these terms of its own."""
        terms = self.certain(instrument, of_firm)
        terms = terms if self.implied is None else merged(terms, self.implied)
        return terms if self.inherited is None else merged(terms, self.inherited)
