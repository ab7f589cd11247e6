"""Positions from the APs in a file of messages, whatever its format."""

from collections.abc import Callable, Iterator

from posbook.book.refusals import RefusedError
from posbook.client.loading.defaults import Defaults
from posbook.client.loading.holdings import holdings
from posbook.client.loading.items import Choices, Content, FileLine, Item
from posbook.client.loading.problems import Problems, counted
from posbook.client.loading.quantities import position_in
from posbook.formats.input_files import pieces
from posbook.formats.unreadable import Unreadable
from posbook.messages.message import Fields, Message
from posbook.messages.ownership import CLEARING_FIRM
from posbook.messages.unhonoured import check_instrument
from posbook.messages.values import BadValueError, shown
from posbook.settings import Settings

# PartySubIDType(803)
_POSITION_ACCOUNT = "26"


class ReportReader:
    """This reads the positions in a file of Position Reports (AP)."""

    def __init__(self, choices: Choices, settings: Settings, problems: Problems) -> None:
        self._choices, self._problems, self._codec = choices, problems, settings.codec()
        self._defaults = Defaults(choices, settings, problems)
        self._roles = [str(role) for role in settings.account_roles]
        self._identity = settings.rules().identity

    def items(self, file: str, data: bytes, advance: Callable[[int], None]) -> Iterator[Item]:
        """Yield an item for each position in the file. `advance` is told how many of the bytes are done."""
        answers = others = done_bytes = 0
        faults_before = self._problems.faults
        for piece in pieces(data):
            place = FileLine(file, piece.line, piece.column)
            for found in self._codec.read(piece.value):
                if isinstance(found, Unreadable):
                    self._problems.fault(place, found.reason)
                elif found.kind in ("AP", "AO"):
                    answers += 1
                    yield from self._positions(place, found) if found.kind == "AP" else ()
                else:
                    others += 1
            done_bytes += len(piece.value)
            advance(min(done_bytes, len(data)))
        if others and not answers and self._problems.faults == faults_before:
            text = f"there is no position report (35=AP) among {counted(others, 'message')}; `posbook send` sends those"
            self._problems.fault(FileLine(file, 1), text)

    def _positions(self, place: FileLine, report: Message) -> Iterator[Item]:
        fields = report.fields
        if report.fault is not None:
            self._problems.fault(place, report.fault)
            return
        if fields.get("PosReqResult", "0") != "0" and "NoPositions" not in fields:
            self._problems.warn(place, f"PosReqResult(728) is {fields['PosReqResult']}: the report holds no position")
            return
        try:
            check_instrument(fields, lambda _: None, self._identity)  # the AL that books it would leave those out
            held, (named_firm, named_account) = holdings(fields, self._identity), self._owner(fields)
        except (RefusedError, BadValueError) as error:
            self._problems.fault(place, str(error))
            return
        firm = self._defaults.firm(place, named_firm, fields.get("TargetCompID"))
        account = self._defaults.account(place, named_account)
        date = self._defaults.date(place, fields.get("ClearingBusinessDate"))
        for instrument, rows in held.items():
            if instrument is None:
                self._problems.fault(place, "there is no Symbol(55), SecurityID(48) or Currency(15)")
                continue
            try:
                long, short = position_in(rows, self._choices.row)
                if long.startswith("-") or short.startswith("-"):
                    raise BadValueError(f"is {long}/{short}, but neither side of a position can be negative")
            except BadValueError as error:
                self._problems.fault(place, f"{shown(instrument.label(), 80)} {error}")
                continue
            if firm and account:
                yield Item(Content.POSITIONS, place, instrument, date, firm, account, long, short, is_report=True)

    def _owner(self, fields: Fields) -> tuple[str | None, str | None]:
        by_role: dict[str | None, str] = {}
        sub_account = None
        for party in fields.get("NoPartyIDs", ()):
            if "PartyID" not in party:
                raise BadValueError("a party has no PartyID(448)")
            by_role.setdefault(party.get("PartyRole"), party["PartyID"])
            for sub_id in party.get("NoPartySubIDs", ()):
                if sub_id.get("PartySubIDType") == _POSITION_ACCOUNT:
                    sub_account = sub_account or sub_id.get("PartySubID")
        account = fields.get("Account") or next((by_role[role] for role in self._roles if role in by_role), sub_account)
        return by_role.get(CLEARING_FIRM), account
