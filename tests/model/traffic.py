"""The random messages of a business day: trades, maintenance, requests and prices."""

import random
from collections import deque
from decimal import Decimal

from tests.model import listings

NEVER = "21990101"


class Traffic:
    """Writes messages about the instruments in `live`, dated around the middle one of `dates`."""

    def __init__(self, seed, firms, accounts, two_sided):
        self.random, self.two_sided = random.Random(seed), two_sided
        self.firms = [f"F{number}" for number in range(1, firms + 1)]
        self.owners = [(firm, f"A{number}") for firm in self.firms for number in range(1, accounts + 1)]
        self.settings = {"gross_accounts": {firm: [f"A{n}" for n in range(2, accounts + 1, 3)] for firm in self.firms}}
        self.firm_wide = 0.8 / accounts  # the share of ANs, so that their cost does not grow with the book
        self.count = 0
        self.holdings = deque(maxlen=12)  # the owners and listings of recent bookings
        self.requests, self.trades, self.closed_trades = deque(maxlen=10), deque(maxlen=10), []
        self.sent = deque(maxlen=30)
        self.live, self.undefined, self.dates = [], [], []

    def _traffic(self, count):
        weights = {self._trade: 30, self._correction: 10, self._new_request: 32, self._undoing: 15, self._again: 4}
        weights |= {self._question: 10, self._subscription: 3, self._stray_price: 3}
        for write in self.random.choices(list(weights), list(weights.values()), k=count):
            yield from write()

    def _chance(self, probability):
        return self.random.random() < probability

    def _pick(self, *choices):
        return self.random.choice(choices)

    def _id(self, letter):
        self.count += 1
        return f"{letter}{self.count}"

    def _date(self):
        return self.random.choices([*self.dates, NEVER], (1, 5, 70, 18, 5, 1))[0]

    def _price(self, listing):
        return listing.centre + self._pick(*map(Decimal, ("-3", "-1.25", "-0.5", "-0.49", "0", "1", "1.005", "2", "3")))

    def _named(self, listing, may_teach=True):
        """Return its identity, at times with its terms, and at times with the wrong multiplier."""
        if not self._chance(0.3 if listing not in self.undefined else 0.05 * may_teach):
            return listing.identity
        is_wrong = listing not in self.undefined and self._chance(0.05)
        return f"{listing.identity}|{listing.terms}".replace("|231=", "|231=1" if is_wrong else "|231=")

    def _account_type(self):
        """Return AccountType(581), or nothing. Now and then it is another type than usual."""
        return self.random.choices(("", "|581=1", "|581=3"), (90, 9, 1))[0]

    def _holding(self, recent):
        if self.holdings and self._chance(recent):
            return self.random.choice(self.holdings)
        return self.random.choice(self.owners), self.random.choice(self.live)

    def _trade_body(self):
        owner, listing = self._holding(0.5)
        body = f"{self._named(listing)}|32={self.random.randint(1, 12)}|31={self._price(listing)}|75={self._date()}"
        if self._chance(0.1):
            body = f"442=3|55=SPREAD|32={self.random.randint(1, 4)}|31=1|75={self._date()}|555=2"
            for leg in self.random.sample(self.live, 2):
                body += f"|{leg.leg}|623={self._pick(1, 2)}|624={self._pick(1, 2)}|637={self._price(leg)}"
        sides = list(zip(self._pick("12", "12", "21"), (owner, self.random.choice(self.owners)), strict=True))
        if not self.two_sided and self._chance(0.25):
            sides.pop()
        body += f"|552={len(sides)}"
        account_type = self._account_type()
        for side, (firm, account) in sides:
            self.holdings.append(((firm, account), listing))
            body += f"|54={side}|453=1|448={firm}|447=D|452=4|1={account}{account_type}"
            body += self._pick("", "", "", "|77=O", "|77=C")
        return body

    def _report(self, fields):
        report_id = self._id("T")
        self.sent.append(f"35=AE|49=CCP|571={report_id}|{fields}")
        return report_id, self.sent[-1]

    def _trade(self):
        trade_id = self._id("X")
        report_id, text = self._report(f"1003={trade_id}|{self._trade_body()}")
        if self._chance(0.02):
            return ["|".join(field for field in self.sent.pop().split("|") if not field.startswith("32="))]
        self.trades.append((f"572={report_id}", f"1003={trade_id}"))
        return [text]

    def _correction(self):
        if self.closed_trades and self._chance(0.2):
            names = self.closed_trades.pop()
        elif self._chance(0.1) or not self.trades:
            names = (f"572={self._id('T')}",)
        else:
            names = self.random.choice(self.trades)
        if self._chance(0.5):
            return [self._report(f"487=1|{self._pick(*names)}")[1]]
        report_id, text = self._report(f"487=2|{self._pick(*names)}|{self._trade_body()}")
        self.trades.append((f"572={report_id}",))
        return [text]

    def _type(self, listing):
        weights = {1: 7, 2: 4} if listing.is_option else {1: 0.2, 2: 0.2}
        weights |= {3: 0 if self.two_sided else 5, 4: 4, 5: 3, 6: 2, 15: 2, 16: 2, 12: 0.2}
        (kind,) = self.random.choices(list(weights), list(weights.values()))
        hows = (None, 0, 1, 1, 2, 2, 3, 3) if kind in (3, 4) else (None, None, None, 0, 1, 1, 2, 3)
        return kind, self._pick(*hows)

    def _content(self, kind, how):
        some, other = self._pick(1, 1, 1, 2, 2, 3, 5, 9), self._pick(1, 2, 4, 8)
        if kind in (3, 4) and not how:
            names = self.random.sample(("IAS", "IES", "XM"), self._pick(1, 1, 2)) if self._chance(0.9) else ["PA"]
            rows = "".join(f"|703={name}|{self._pick(704, 704, 705)}={some}" for name in names)
            return f"{self._pick('', '', '720=Y|')}702={len(names)}{rows}"
        if self._chance(0.2 if how == 3 else 0.02):
            some = 0
        elif kind == 1 and self._chance(0.05):
            some = 0.5
        extra, sides = "", [f"704={some}"] * 15 + [f"704={some}|705=0", f"704={some}|705={other}"]
        if kind == 1:
            extra = self._pick("", "", "", "719=Y|", f"834={self._pick('0.01', '0.5', '2')}|")
        elif kind in (3, 6):
            sides = [f"704={some}", f"705={some}", f"704={some}|705={other}"]
            sides += [f"704=-{some}"] if (kind, how) == (3, 1) else []
        elif kind in (4, 15, 16):
            sides = [f"704={some}", f"705={some}", f"704={some}|705={some}", f"704={some}|705={other}"]
        return f"{extra}702=1|703={self._pick('PA', 'TQ', 'TOT', 'EX')}|{self._pick(*sides)}"

    def _request(self, sender, owner, listing, date, kind, how, action, reference=None):
        request_id = self._id("L")
        if self.requests and self._chance(0.04):
            request_id = self.random.choice(self.requests)[0]
        fields = [f"35=AL|49={sender}", self._chance(0.97) and f"710={request_id}", f"709={kind}|712={action}"]
        fields += [reference and f"713={reference}", how is not None and f"718={how}", f"715={date}"]
        fields += [sender != owner[0] and f"453=1|448={owner[0]}|447=D|452=4", f"1={owner[1]}{self._account_type()}"]
        if action in (1, 2) or not reference or self._chance(0.5):
            fields += [self._named(listing, action == 1 and kind not in (3, 6)), self._content(kind, how)]
        if action in (1, 2) or self._chance(0.1):
            self.requests.append((request_id, sender, owner, listing, date, kind, how))
        self.sent.append("|".join(filter(None, fields)))
        return [self.sent[-1]]

    def _new_request(self):
        owner, listing = self._holding(0.9)
        sender = "DESK" if self._chance(0.1) else owner[0]
        kind, how = self._type(listing)
        if self.requests and self._chance(0.25):
            _, _, owner, listing, _, kind, _ = self.requests[-1]
            kind = self._pick(4, 15, 16) if kind in (4, 15, 16) else kind
            how = self._pick(1, 2, 2, 3)
        return self._request(sender, owner, listing, self._date(), kind, how, action=1)

    def _undoing(self):
        if not self.requests:
            return []
        reference, sender, owner, listing, date, kind, how = self._pick(*self.requests, *[self.requests[-1]] * 8)
        if self._chance(0.1):
            owner, listing = self._holding(0.9)
        if self._chance(0.15):
            date = self._date()
        reference = reference if self._chance(0.65) else None
        return self._request(sender, owner, listing, date, kind, how, self._pick(2, 2, 3, 4), reference)

    def _again(self):
        """A retry, or the same id with other content."""
        if not self.sent:
            return []
        text = self.random.choice(self.sent)
        if self._chance(0.25):
            text = text.replace("|704=", "|704=1").replace("=1-", "=-1").replace("|32=", "|32=1")
        return [text]

    def _scope(self, account, *more_filters):
        listing = self.random.choice(self.live)
        filters = ["55=IBM", "55=CL", "167=FUT", "55=CL|201=0", *more_filters]
        filters.append("|".join(listing.identity.split("|")[:2]))
        scope = f"|1={account}" if self._chance(1 - self.firm_wide) else ""
        return scope + (f"|{self._pick(*filters)}" if self._chance(0.35) else "")

    def _question(self):
        firm, account = self.random.choice(self.owners)
        level = self._pick("", *(f"|724={level}" for level in (0, 1, 1, 2, 2, 3, 3, 4, 4, 8, 8, 6)))
        dates = self.dates[:2] * 3 if level == "|724=3" else (*self.dates, *self.dates[1:3] * 2)
        date = self._pick("", *(f"|715={date}" for date in dates))
        # Subscriptions go without these, since a late definition changes what they match and is not an update.
        scope = self._scope(account, "167=OPT", "15=USD", "15=EUR", "711=1|311=IBM")
        return [f"35=AN|49={firm}|710={self._id('N')}{level}{date}{scope}"]

    def _subscription(self):
        firm, account = self.random.choice(self.owners)
        head = f"35=AN|49={firm}|710=S{self._pick(1, 2)}"
        if self._chance(0.25):
            return [f"{head}|263=2"]
        return [f"{head}|263=1|724={self._pick(0, 1)}{self._scope(account)}"]

    def _settlement(self, listing, date):
        return f"35=W|49=CCP|{listing.identity}|268=1|269=6|270={self._price(listing)}|272={date}"

    def _stray_price(self):
        return [self._settlement(self._pick(listings.INDEX, *self.live), self._date())]
