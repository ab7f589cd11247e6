"""What the demo tells."""

import time
from dataclasses import replace
from pathlib import Path
from urllib.parse import unquote, urlparse

from rich.console import Console
from rich.text import Text

from posbook.book.dates import date_at
from posbook.cli import close_display, display
from posbook.client.client import Client
from posbook.client.connection import Connection, Reply
from posbook.client.exchange import Exchange
from posbook.client.results import Position
from posbook.client.subscription import Subscription
from posbook.formats.input_files import pieces
from posbook.messages.message import Message
from posbook.sinks.names import manifest_name

_PATIENCE_SECONDS = 45
_TAGS_SHOWN = {"35", "710", "721", "722", "727", "728", "729", "58", "1", "703", "705", "744"}


class Story:
    """This is the demo's day in the book, told in numbered chapters."""

    def __init__(self, console: Console, connection: Connection, client: Client) -> None:
        self._console, self._connection, self._client, self._chapters = console, connection, client, 0

    def tell(self) -> None:
        """Send each chapter's messages, and print them with the book's replies."""
        today = date_at(int(time.time() * 1000))
        next_june = f"{int(today[:4]) + 1}06"
        future, call = f"55=ES|167=FUT|200={next_june}", f"55=IBM|200={next_june}|201=1|202=150"
        both_sides = "552=2|54=1|453=1|448=FIRM1|452=4|1=A1|54=2|453=1|448=FIRM2|452=4|1=B7"

        self._chapter("FIRM1 puts shares and cash into account A1 (AL). Each request is answered (AM).")
        shares = f"35=AL|49=FIRM1|710=L1|709=3|712=1|718=1|715={today}|1=A1|55=IBM|15=USD|702=1|703=PA|704=100"
        self._send(
            shares, f"35=AL|49=FIRM1|710=L2|709=3|712=1|718=1|715={today}|1=A1|15=BTC|702=1|703=PA|704=0.12345678"
        )

        self._chapter(
            "It sends L1 again, and gets the same answer: nothing is booked twice. Taking out 101 is refused."
        )
        self._send(shares, f"35=AL|49=FIRM1|710=L3|709=3|712=1|718=2|715={today}|1=A1|55=IBM|702=1|703=PA|704=101")

        self._chapter(
            "It subscribes to the account (AN, 263=1), and hears of two trades with FIRM2 (AE) as they are booked."
        )
        with self._client.subscribe("A1") as subscription:
            self._send(
                f"35=AE|49=VENUE|571=T1|{future}|231=50|15=USD|32=10|31=5000|75={today}|{both_sides}",
                f"35=AE|49=VENUE|571=T2|{call}|231=100|15=USD|711=1|311=IBM|32=5|31=12.4|75={today}|{both_sides}",
            )
            self._updates(subscription, 2)
            self._chapter("It exercises two of the calls, and 200 shares arrive at once.")
            self._send(f"35=AL|49=FIRM1|710=L4|709=1|712=1|715={today}|1=A1|{call}|702=1|703=EX|704=2")
            self._updates(subscription, 2)

        self._chapter(
            "It asks for its positions (AN), and gets a count (AO) and a report for each (AP), as long/short."
        )
        reports = [reply for reply in self._send("35=AN|49=FIRM1|710=N1|724=0|1=A1") if reply.kind == "AP"]
        found = [each for reply in reports for each in Position.all_of(self._connection.message_of(reply).fields)]
        self._console.print(display.positions_table(found))

        self._chapter("It asks for the same as a file (725=1), which comes with a manifest.")
        self._file()

        self._chapter("The day is closed. That is refused until the future has a settlement price (W).")
        self._send(f"35=h|49=VENUE|335=C1|336=1|340=3|75={today}")
        self._send(f"35=W|49=VENUE|{future}|268=1|269=6|270=5012.25|272={today}")
        summary = self._client.close_day(today)
        for reply in self._connection.backlog(_PATIENCE_SECONDS):
            if reply.kind == "AW":
                self._show(reply)
        self._console.print(close_display.close_summary(summary))

        self._chapter(
            "The money: FIRM1 gains on the future, and pays the premium and the strike. FIRM2 has the opposite."
        )
        self._money(today)

    def _chapter(self, title: str) -> None:
        self._chapters += 1
        self._console.print(f"\n{self._chapters}. {title}", style="bold", soft_wrap=True)

    def _say(self, text: str, style: str) -> None:
        self._console.print(Text(f"  {text}", style=style), soft_wrap=True)

    def _send(self, *lines: str) -> list[Reply]:
        exchange, codec = Exchange(self._connection), self._connection.codec
        for line in lines:
            self._say(f"> {line}", "cyan")
            value = next(pieces(line.encode())).value
            exchange.send(value, [found for found in codec.read(value) if isinstance(found, Message)])
        replies = list(exchange.replies(_PATIENCE_SECONDS))
        for reply in replies:
            if reply.kind != "AP":
                self._show(reply)
        return replies

    def _show(self, reply: Reply) -> None:
        tags = _TAGS_SHOWN if reply.kind == "AW" else _TAGS_SHOWN - {"1", "703", "705"}
        fields = display.as_line(reply.value, self._connection.codec).decode().split("|")
        told = [field for field in fields if field.partition("=")[0] in tags]
        self._say(f"< {'|'.join(told)}", "red" if reply.kind == "j" or "722=2" in told else "green")

    def _updates(self, subscription: Subscription, count: int) -> None:
        for _ in range(count):
            self._say(f"< 35=AP|325=Y  {display.change_line(subscription.next())}", "magenta")

    def _file(self) -> None:
        path = Path(unquote(urlparse(self._client.positions_file("A1").address).path))
        lines = path.read_text(encoding="utf-8").replace("\x01", "|").splitlines()
        self._say(str(path), "bold")
        self._say(lines[0], "dim")
        self._say(f"... and {len(lines) - 1} more", "dim")
        self._say(manifest_name(path.name), "bold")
        self._say(" ".join(path.with_name(manifest_name(path.name)).read_text(encoding="utf-8").split()), "dim")

    def _money(self, today: str) -> None:
        settled = [
            reply
            for firm in ("FIRM1", "FIRM2")
            for reply in self._send(f"35=AN|49={firm}|710=N2|724=4|715={today}")
            if reply.kind == "AP"
        ]
        found = [each for reply in settled for each in Position.all_of(self._connection.message_of(reply).fields)]
        self._console.print(
            display.positions_table([replace(each, rows={}, date=None) for each in found if each.amounts])
        )
