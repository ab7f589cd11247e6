"""docs/fields.md is complete, and right about what only describes and what is refused."""

import pytest

from posbook.messages import dictionary
from tests.support.book import Book
from tests.support.field_table import (
    ADJUST,
    CALL,
    FIELDS,
    LEG,
    OPTION,
    PRICE,
    ROW,
    SECTIONS,
    SHARED,
    SPREAD,
    TRADE,
    listed,
    manual,
    names_in,
    samples,
    without_ids,
)
from tests.support.fix import DAY, of_kind


@pytest.mark.parametrize("kind", SECTIONS)
def test_no_field_is_missing_and_none_is_made_up(kind):
    names = names_in(dictionary.layout_of(kind))
    assert names == {name for section in (*SHARED, SECTIONS[kind]) for name in manual()[section]}


def test_each_row_has_a_use_that_is_tested():
    for title, uses in manual().items():
        is_reply = title in (SECTIONS["AO"], SECTIONS["AP"])
        known = {"Written", "Echoed", "Never sent"} if is_reply else {"Honoured", "Refused", "Describes"}
        assert set(uses.values()) <= known | ({"Warned"} if title == SECTIONS["AN"] else set())


def a_day(header="", party="", request="", instrument="", underlying="", leg=""):
    call, book = f"{OPTION}{instrument}|711=1|311=IBM{underlying}", Book()
    own = f"715={DAY}|453=1|448=FIRM1|452=4{party}|1=A|{call}"
    replies = []
    for text in (
        f"35=d|{call}",
        f"35=AE|571=T1|{call}|{TRADE}",
        f"{SPREAD}|{LEG}{leg}",
        f"35=AL{header}|710=L1|709=3|712=1|718=1|{own}|{ROW}{request}",
        f"35=AL{header}|710=L2|709=1|712=1|{own}|702=1|703=EX|704=4{request}",
        f"35=W|{call}|{PRICE}",
        f"35=h|336=1|340=3|75={DAY}",
        f"35=AN|710=N1|715={DAY}",
    ):
        replies += book.send(text)
    assert [reply[722] or reply[35] for reply in replies if reply[35] in ("AM", "j")] == ["0", "0"], replies
    return [without_ids(reply) for reply in of_kind(replies, "AP")]


@pytest.mark.parametrize(
    ("place", "section"),
    [*zip(("header", "party", "instrument", "underlying", "leg"), SHARED, strict=True), ("request", SECTIONS["AL"])],
)
def test_what_describes_changes_no_booking(place, section):
    text = samples("Describes", section)
    if place == "request":  # a nested party needs its id, and the row's fields follow the row
        row, _, rest = samples("Describes", section).partition("|525=")
        nested, _, after = rest.partition("|58=")
        text = f"|539=1|524=TRADER|538=12|525={nested}{row}|58={after}"
    assert len(a_day()) == 5
    assert a_day(**{place: text}) == a_day()


# Each refused field: the value that changes nothing, and one that would.
REFUSED = {
    "Factor": ("1.0", "0.5"),
    "NotionalPercentageOutstanding": ("100", "80"),
    "ContractMultiplierUnit": ("0", "1"),
    "PriceQuoteMethod": ("STD", "PCTPAR"),
    "PriceUnitOfMeasureQty": ("1", "100"),
    "ValuationMethod": ("EQTY", "FUT"),
    "ContractSettlMonth": ("202603", "202604"),
    "StrikeCurrency": ("USD", "JPY"),
    "StrikeMultiplier": ("1", "10"),
    "StrikeValue": ("100", "150"),
    "StrikePriceDeterminationMethod": ("1", "3"),
    "StrikePriceBoundaryMethod": ("2", "3"),
    "StrikePriceBoundaryPrecision": ("100", "105"),
    "UnderlyingPriceDeterminationMethod": ("1", "4"),
    "OptPayoutType": ("1", "3"),
    "OptPayoutAmount": ("0", "1000"),
    "CapPrice": ("0", "170"),
    "FloorPrice": ("0", "130"),
    "NoComplexEvents": ("0", "1|1484=5|1486=180"),
    "UnderlyingQty": ("100", "150"),
    "UnderlyingAdjustedQuantity": ("100", "150"),
    "UnderlyingAllocationPercent": ("100", "60"),
    "UnderlyingNotionalPercentageOutstanding": ("1", "0.8"),
    "UnderlyingCashAmount": ("0", "12.5"),
    "UnderlyingCapValue": ("0", "9000"),
    "UnderlyingContractMultiplierUnit": ("0", "2"),
    "UnderlyingFactor": ("1", "0.5"),
    "UnderlyingFXRate": ("1", "1.1"),
    "NoUnderlyings": ("1|311=IBM", "2|311=IBM|311=KD"),
    "LegFactor": ("1", "2"),
    "LegContractMultiplierUnit": ("0", "1"),
    "LegPriceUnitOfMeasureQty": ("1", "100"),
    "LegContractSettlMonth": ("202606", "202607"),
    "LegStrikeCurrency": ("USD", "EUR"),
    "QuantityDate": (DAY, "20260316"),
    "PosQtyStatus": ("0", "2"),
    "NestedPartyID": ("A|538=38", "B|538=38"),
    "NestedPartyRole": ("12|524=F2", "4|524=F2"),
}


def messages_with(name, value):
    field = f"{FIELDS[name].tag}={value}"
    if name in manual()["Legs"]:
        return [f"{SPREAD}|{LEG}|{field}"]
    if name in manual()[SECTIONS["AL"]]:
        return [f"{ADJUST}|{CALL}|{ROW}|{'539=1|' * name.startswith('Nested')}{field}"]
    call = (
        f"{CALL}|{field}" if name.startswith("Underlying") and name in manual()["Underlyings"] else f"{OPTION}|{field}"
    )
    return [f"{ADJUST}|{call}|{ROW}", f"35=d|{call}", f"35=W|{call}|{PRICE}", f"35=AE|571=T1|{call}|{TRADE}"]


def test_each_refused_field_has_a_case():
    of_a_refused_group = names_in(dictionary.layout_of("AL").members["NoComplexEvents"].group) | {"NoNestedPartyIDs"}
    assert set(listed("Refused", *manual())) - of_a_refused_group == set(REFUSED)


@pytest.mark.parametrize("name", REFUSED)
def test_a_refused_field_is_named_and_its_neutral_value_is_taken(name):
    neutral, other = REFUSED[name]
    book = Book()
    for text in messages_with(name, other):
        (reply,) = book.send(text)
        assert reply[722] == "2" or reply[35] == "j", text
        assert str(FIELDS[name]) in reply[58]
    assert book.positions("1=A") == {}
    for text in messages_with(name, neutral):
        assert [reply[722] for reply in book.send(text)] == ["0"] * text.startswith("35=AL"), text
    assert book.positions("1=A") != {}
