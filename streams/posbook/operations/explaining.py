"""A position's history, read from the keepers' changelog. That needs no worker, but all of it is read."""

from collections.abc import Iterator

from posbook.book import history, upgrade
from posbook.book.history import EVERY_FIRM, HistoryLine
from posbook.book.keys import CALENDAR, owner_in
from posbook.book.owner import Owner
from posbook.engine.cluster import Cluster
from posbook.engine.reading import places_of, table_at
from posbook.engine.transaction import Overlay, Transaction
from posbook.errors import PosbookError
from posbook.topology.records.bundles import partition_of
from posbook.topology.records.journal import CONFIGURATION_KEY
from posbook.topology.topics.names import Topics


def from_changelog(cluster: Cluster, owner: Owner, symbol: str) -> Iterator[HistoryLine]:
    """Yield the postings of an account's positions in a symbol. The account is held in memory meanwhile."""

    def is_wanted(key: bytes) -> bool:
        if f"\0{owner.account}\0".encode() not in key:
            return key in (CALENDAR, CONFIGURATION_KEY, upgrade.FORMAT_KEY, upgrade.PROGRESS_KEY)
        found = owner_in(key)
        return found is not None and found.account == owner.account and owner.firm in (EVERY_FIRM, found.firm)

    topics = Topics(cluster.settings.prefix)
    changelogs = places_of(cluster, topics.keeper_changelog)
    for changelog in (
        changelogs if owner.firm == EVERY_FIRM else [changelogs[partition_of(owner.key(), len(changelogs))]]
    ):
        table = Transaction(Overlay(None), 0)
        table.writes |= table_at(cluster, changelog, is_wanted)
        if table.get(CONFIGURATION_KEY) is None and cluster.hold_records([topics.journal]):
            raise PosbookError(
                f"keeper {changelog[1]} has not applied anything yet, so there is nothing to explain; start a worker"
            )
        if upgrade.is_under_way(table):
            raise PosbookError("the book is half way through an upgrade; start a worker, and let it finish")
        if upgrade.is_due(table):
            for _ in upgrade.run(table):
                pass
        yield from (posted.line() for _, posted in history.walk(table, owner, symbol) if posted is not None)
