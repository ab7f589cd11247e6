"""A book with no broker, and its archive."""

from contextlib import closing

from msgspec import Raw

from posbook.book import history
from posbook.book.dates import CALENDARS
from posbook.book.history import EVERY_FIRM, HistoryLine
from posbook.book.keys import CALENDAR
from posbook.book.owner import Owner
from posbook.engine.stage import Record
from posbook.operations.archive.catalog import Catalog
from posbook.operations.archive.reading import Wanted, history_in
from posbook.operations.archive.writing import archive_tables
from posbook.settings import Settings
from posbook.topology.records.bundles import RECORDS, encode
from posbook.topology.records.findings import Archived
from tests.support.book import Book
from tests.support.fix import adjust

FUTURE = "55=CL|167=FUT|200=202612|231=1000|15=USD"
CALL = "55=IBM|200=202612|201=1|202=150|231=100|15=USD|711=1|311=IBM"
SIDES = "552=2|54=1|453=1|448=FIRM1|452=4|1=A1|54=2|453=1|448=FIRM2|452=4|1=B2"
DATES = ["20260302", "20260303", "20260304", "20260305", "20260306", "20260309"]


def trading_on(date):
    """Trades, a cancel, adjustments, a pledge, cash, a refusal and a price, which differ from day to day."""
    day = int(date[-2:])
    return [
        f"35=d|{FUTURE}",
        f"35=d|{CALL}",
        f"35=AE|571=F{date}|{FUTURE}|32={day}|31=20.{day}5|75={date}|{SIDES}",
        f"35=AE|571=O{date}|{CALL}|32=3|31=2.{day}|75={date}|{SIDES}",
        f"35=AE|571=BUST{date}|{FUTURE}|32=99|31=20|75={date}|{SIDES}",
        f"35=AE|571=C{date}|487=1|572=BUST{date}|{FUTURE}|32=99|31=20|75={date}|{SIDES}",
        adjust(f"L{date}", f"{day}.000000000000000001", date=date) + '|58=Größe, "mended"',
        adjust(f"R{date}", "-1000000", date=date),
        f"35=AL|710=P{date}|709=5|712=1|715={date}|1=A1|55=IBM|702=1|703=PA|704=1",
        f"35=AL|710=M{date}|709=3|712=1|718=1|715={date}|1=A1|{FUTURE}|753=1|707=CASH|708={day}.5|1055=EUR",
        f"35=W|{FUTURE}|268=1|269=6|270=2{day}.01|272={date}",
    ]


def close_of(date):
    return f"35=h|336=1|340=3|75={date}"


class ArchivedBook(Book):
    """Closed days leave its tables as soon as the archive lets them."""

    def __init__(self, archive_to, **settings):
        self.given = {"archive_to": archive_to and str(archive_to), "history_days": 0, "partitions": 2} | settings
        super().__init__(**self.given)

    def change(self, **settings):
        self.given |= settings
        self.restart(**self.given)

    def catalog(self):
        return closing(Catalog(Settings(**self.given)))

    def sequencer(self):
        return self.simulation.tasks["posbook.gather", 0]

    def calendar(self):
        return CALENDARS.get(self.sequencer().table, CALENDAR)

    def close(self, date):
        self.send(close_of(date))
        assert self.calendar().last_closed == date, self.closes[-1]

    def trade_and_close(self, *dates):
        for date in dates:
            for text in trading_on(date):
                self.send(text)
            self.close(date)

    def archive(self):
        """Write what is due, and tell the sequencer. Return the dates of the closes that were written."""
        with self.catalog() as catalog:
            written, latest = archive_tables(catalog, self.sequencer().table, self.keeper_tables(), "journal", len)
        if latest is not None:
            self.tell(Archived(catalog.address, latest.close))
        return [manifest.close.date for manifest in written]

    def tell(self, word):
        self.sequencer().source.append(
            Record("posbook.gather", 0, 0, 0, None, RECORDS.encode([Raw(encode(word))]), None)
        )
        self.run()

    def kept_lines(self, account, symbol):
        walks = (history.walk(table, Owner(EVERY_FIRM, account), symbol) for table in self.keeper_tables())
        lines = (posted.line() for walk in walks for _, posted in walk)
        return sorted((line for line in lines if line.what != "brought forward"), key=HistoryLine.order)

    def archived_lines(self, account, symbol, firm=EVERY_FIRM, **wanted):
        with self.catalog() as catalog:
            lines, _ = history_in(catalog, Wanted(Owner(firm, account), symbol, **wanted))
        return sorted(lines, key=HistoryLine.order)

    def all_lines(self, account, symbol):
        archived = self.archived_lines(account, symbol)
        return sorted(
            archived + [line for line in self.kept_lines(account, symbol) if line.number and line not in archived],
            key=HistoryLine.order,
        )
