"""Taking a trade out of a position, which cannot refuse."""

from itertools import takewhile

from tests.model.ledger import SHORT, netting_in


class Cancel:
    """The undo is posted at once. `finish` follows when the trade's new version, if it has one, is booked."""

    def __init__(self, account, instrument, fills):
        market, self.position = account.market, account.positions[instrument]
        self.account, self.instrument, self.fill = account, instrument, fills[0]
        self.date = self.fill.date if self.fill.date > market.closed else market.first_open()
        self.overlaps = {date: self.position.overlap(date) for date in self.position.onward(self.date)}
        entries = [entry for fill in fills for entry in fill.entries]
        if self.fill.date > market.closed:
            account.undo(entries, self.fill.number)
            return
        for fill in fills:
            account.receive(instrument, self.date, "ASF", -fill.signed, fill.price, nets=False)
        account.reverse(entry for entry in entries if entry[1] > market.closed)
        netted = netting_in(entry for entry in entries if entry[1] <= market.closed)
        account.net(instrument, self.date, sum(abs(fill.signed) for fill in fills) - netted)
        put_back_since = sum(entry[3] for entry in self._since_the_trade() if entry[2] == "put back")
        account.net_what_is_free(instrument, self.date, min(put_back_since, netting_in(entries)))

    def _since_the_trade(self):
        return [entry for number, entry in self.position.log if self.fill.number < number < self.account.market.number]

    def _netted_by(self, date):
        since_pledge = takewhile(lambda entry: entry[2] != "pledged" or entry[3] <= 0, self._since_the_trade()[::-1])
        entries = [entry for entry in since_pledge if entry[1] <= date]
        return netting_in(entries) - sum(entry[3] for entry in entries if entry[2] == "put back")

    def _held_on_purpose(self, date):
        """Return the overlap of long and short before the trade or before the cancel, whichever is larger."""
        return max(self.fill.overlap_before, self.overlaps[max(day for day in self.overlaps if day <= date)], 0)

    def finish(self, nets):
        account, position = self.account, self.position
        account.mend(self.instrument, self.date, self._netted_by)
        if nets:
            most = max(position.final(date, SHORT) for date in position.onward(self.date))
            account.net_what_is_free(self.instrument, self.date, most, self._held_on_purpose)
        for date in position.onward(self.date):
            abandoned = position.total("abandoned", date)
            if cut := abandoned - max(min(abandoned, position.unpledged(date)), 0):
                account.cut(self.instrument, date, "abandoned", cut)
                account.market.events.add("abandonment cut")
