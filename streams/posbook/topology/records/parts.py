"""What keepers send to the assembler, on the reports topic. All parts of one request go to one partition."""

from msgspec import Raw, Struct, msgpack

from posbook.topology.records.journal import Request


class SpooledReport(Struct, array_like=True, tag=0):
    """This carries one report's type and body.

    `key` is its place in the snapshot, which does not depend on the number of keepers.
    """

    number: int
    key: bytes
    report: Raw


class Count(Struct, array_like=True, tag=1):
    """A count ends one keeper's rows. The snapshot is whole when `keepers` of these have come."""

    request: Request
    positions: int
    trades: int
    keepers: int
    date: str


class Update(Struct, array_like=True, tag=2):
    """An update carries a finished report for the subscription with this number.

    It never comes before its keeper's Count.
    """

    number: int
    key: bytes
    time_ms: int
    kind: str
    report: Raw


class Ended(Struct, array_like=True, tag=3):
    """This says that one keeper will send no more updates for a subscription."""

    number: int
    keepers: int


class Decision(Struct, array_like=True, tag=4):
    """This carries an operator's decision on a file that has failed: send it again, or drop it."""

    number: int
    part: int
    send_again: bool


decode_part = msgpack.Decoder(SpooledReport | Count | Update | Ended | Decision).decode
