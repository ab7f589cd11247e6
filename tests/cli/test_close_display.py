from rich.console import Console

from posbook.cli.close_display import close_summary
from posbook.topology.replies.summaries import GrossMoney, Imbalance, PriceChange, Summary, UnbalancedMoney


def screen(summary):
    console = Console(width=120, record=True)
    console.print(close_summary(summary))
    return console.export_text()


def test_a_brokers_thousands_of_imbalances_fit_on_one_screen():
    accounts = [f"[red]F A{number}" for number in range(5)]
    summary = Summary(
        "dry run",
        "20260317",
        imbalances=[Imbalance(f"S{number}", "7", "0", accounts) for number in range(1000)],
        imbalances_count=4321,
        unbalanced_money=[UnbalancedMoney("USD", "12.5", accounts)],
        warnings=["[bold]odd"],
        warnings_count=1,
    )
    lines = screen(summary).splitlines()
    assert len(lines) < 24
    assert lines[:2] == ["20260317 can be closed; nothing has changed", "longs and shorts differ in 4,321 series"]
    assert lines[-3:] == [
        "  and 4,316 more: see --json",
        "USD money sums to 12.5, not to zero: [red]F A0, [red]F A1, [red]F A2, ...",
        "warning: [bold]odd",
    ]


def test_the_gross_money_and_the_five_largest_moves_are_shown():
    moves = [PriceChange("CL", "0", "3"), *(PriceChange(f"S{n}", "5001", "50122.5", "902.25") for n in range(19))]
    summary = Summary("dry run", "20260317", price_moves=moves, gross_money={"USD": GrossMoney("7", "9")})
    rows = [line.split() for line in screen(summary).splitlines() if line.strip()]
    assert ["USD", "7", "9"] in rows
    assert rows[-5:] == [["CL", "0", "3"], *([f"S{n}", "5001", "50122.5", "902.25"] for n in range(4))]


def test_a_close_with_nothing_to_tell_is_one_line():
    assert screen(Summary("closed", "20260317", 1200)) == "20260317 is closed: 1,200 positions\n"
