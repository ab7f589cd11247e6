"""Refusing a trade whole for its AccountType(581) or its clearing organization, which only the keepers know for sure.

The sequencer notes each value that a message names, though a keeper may yet refuse that message. A trade that agrees
with the note cannot contradict what is kept. For any other, the sequencer asks the keeper, and waits.
"""

from collections.abc import Iterator

from msgspec import Struct

from posbook.book.instrument import Instrument, without_balance_mark
from posbook.book.origin import Origin
from posbook.book.owner import Owner
from posbook.messages.trade_reports import TradeReport
from posbook.storage.codec import Codec
from posbook.topology.records.bundles import encode
from posbook.topology.records.journal import WantOrigin
from posbook.topology.sequencer.context import SequencerContext
from posbook.topology.sequencer.waiting import ForOrigin, MustWaitError

_ACCOUNT_TYPE = b"o"  # firm, account
_ORGANIZATION = b"q"  # series, firm, account


class _Note(Struct, array_like=True, omit_defaults=True):
    """What messages have named for an account or a position. Its keeper has `value`, or nothing.

    With no value, it may have any.
    It surely has it while `sure_under` is the number of the latest close, since only a close removes what is kept.
    """

    value: str | None
    sure_under: int | None = None


_NOTES: Codec[_Note] = Codec(_Note, version=2)


def _parts(
    context: SequencerContext, owner: Owner, instrument: Instrument | None, origin: Origin, with_unknown: bool = False
) -> Iterator[tuple[bytes, str, str | None]]:
    """Yield the key of each note, its field in an Origin, and the value there."""
    yield _ACCOUNT_TYPE + owner.key(), "account_type", origin.account_type
    if instrument is not None and (origin.clearing_organization is not None or with_unknown):
        series = without_balance_mark(instrument.key(context.rules.identity))
        yield _ORGANIZATION + series.encode() + owner.key(), "clearing_organization", origin.clearing_organization


def _latest_close(context: SequencerContext) -> int:
    return context.calendar.closes[-1].number if context.calendar.closes else 0


def _keep(context: SequencerContext, key: bytes, noted: _Note | None) -> None:
    """Change or remove a note that is there."""
    context.nothing_new.clear()
    if noted is None:
        context.table.delete(key)
    else:
        context.table.put(key, _NOTES.encode(noted))


def is_noted(context: SequencerContext, owner: Owner, instrument: Instrument | None, origin: Origin) -> bool:
    """Tell whether all that a message names has been noted already."""
    for key, _, value in _parts(context, owner, instrument, origin):
        if value is not None and ((noted := _NOTES.get(context.table, key)) is None or noted.value != value):
            return False
    return True


def note(
    context: SequencerContext, owner: Owner, instrument: Instrument | None, origin: Origin, may_correct: bool = False
) -> bool:
    """Note what a message names. Return whether it agrees with all that was noted before."""
    agrees = True
    for key, _, value in _parts(context, owner, instrument, origin):
        if value is None:
            continue
        if (noted := _NOTES.get(context.table, key)) is None:
            context.table.put(key, _NOTES.encode(_Note(value)))
        elif noted.value != value:
            agrees = False
            # Where the note is sure, so is the keeper's refusal.
            if noted.value is not None and (may_correct or noted.sure_under != _latest_close(context)):
                _keep(context, key, _Note(None))
    return agrees


def check(context: SequencerContext, report: TradeReport) -> None:
    """Refuse a trade that contradicts what is kept, or raise MustWaitError if a keeper has to be asked."""
    for owner, origin in report.origins.items():
        for fill in report.fills[owner]:
            for key, name, value in _parts(context, owner, fill.instrument, origin):
                if value is None or (noted := _NOTES.get(context.table, key)) is None or noted.value == value:
                    continue
                if noted.sure_under == _latest_close(context):
                    Origin(**{name: noted.value}).check(origin, owner.account)
                context.journal.add(owner.key(), encode(WantOrigin(owner, fill.instrument)))
                context.wait_for(ForOrigin(owner, fill.instrument))
                raise MustWaitError


def hear(context: SequencerContext, asked: ForOrigin, kept: Origin) -> None:
    """Take a keeper's word of what it has."""
    for key, _, value in _parts(context, asked.owner, asked.instrument, kept, with_unknown=True):
        _keep(context, key, None if value is None else _Note(value, _latest_close(context)))


def forget_series(context: SequencerContext, series: bytes) -> None:
    """Remove the notes of the positions in a series that has expired."""
    for key, _ in context.table.scan(_ORGANIZATION + series):
        _keep(context, key, None)
