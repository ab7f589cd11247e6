"""Asking a book with no broker for a history."""

import json

from tests.support.fix import of_kind


def party(firm):
    return f"453=1|448={firm}|452=4"


def history_of(book, filters="1=A1"):
    """The JSON of each AP, by position and then oldest first. The AO must have promised as many."""
    replies = book.send(f"35=AN|710=H|724=100|{filters}")
    (acknowledgement,) = of_kind(replies, "AO")
    lines = [json.loads(report[355]) for report in of_kind(replies, "AP")]
    assert (acknowledgement[729], acknowledgement[727]) == ("0", str(len(lines))), acknowledgement
    return sorted(lines, key=lambda line: (line["firm"], line["series"], line["number"], line["part"]))


def booked(line):
    return ", ".join(f"{each['date']} {each['row']} {each['long']}/{each['short']}" for each in line["changes"])
