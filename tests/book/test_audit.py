"""Each fault that is planted in a sound table must be found."""

import tomllib
from decimal import Decimal

import pytest

from posbook.book import audit
from posbook.book.day import DAYS, Sides
from posbook.book.entries import AmountType, QuantityEntry, Row
from posbook.book.keys import EARLIER_DAY, POSITION, POSTING, REFUSED
from posbook.book.position import POSITIONS
from posbook.book.postings import POSTINGS, Link, key_of, position_key_in
from posbook.engine.transaction import Overlay
from tests.support import scenarios
from tests.support import whole_story as story
from tests.support.book import Book
from tests.support.opening import discrepancies_in, keepers_of


@pytest.fixture(scope="module")
def sound():
    book = Book(**story.SETTINGS | {"partitions": 1})
    for text in (*story.EARLY, *story.STORY):
        book.send(text)
    return keepers_of(book)[0]


def found_with(sound, writes):
    table = Overlay(sound)
    table.writes |= writes
    return list(audit.discrepancies(table))


def test_it_finds_nothing_at_any_point_of_a_story():
    book = Book(**story.SETTINGS)
    for text in (*story.EARLY, *story.STORY, *story.UNAPPLIED, *story.AFTERWARDS):
        book.send(text)
        assert discrepancies_in(book) == [], text


@pytest.mark.parametrize("history_days", [0, 30])
@pytest.mark.parametrize("path", scenarios.FILES, ids=lambda path: path.stem)
def test_it_finds_nothing_after_a_scenario(path, history_days, tmp_path):
    text, steps = scenarios.read(path)
    book = Book(**tomllib.loads(text) | {"out_dir": tmp_path, "history_days": history_days})
    for step in steps:
        book.send(step.text, step.begin)
    assert discrepancies_in(book) == []


def _has_quantity(posting):
    return any(type(entry) is QuantityEntry and (entry.long or entry.short) for entry in posting.entries)


def test_any_lost_posting_is_found(sound):
    keys = [key for key, value in sound.scan(POSTING) if _has_quantity(each := POSTINGS.decode(value)) or each.amounts]
    assert len(keys) > 60
    assert [key for key in keys if not found_with(sound, {key: None})] == []


def test_any_lost_position_or_day_is_found(sound):
    kept = [key for key, value in sound.scan(POSITION) if POSITIONS.decode(value).latest.date >= story.MON]
    days = ((key, DAYS.decode(value)) for key, value in sound.scan(EARLIER_DAY))
    kept += [key for key, day in days if day.date >= story.MON and (day.rows or any(day.amounts.values()))]
    assert len(kept) > 25
    assert [key for key in kept if not found_with(sound, {key: None})] == []


def more_long(held):
    held.long += 1


def more_traded(day):
    day.rows[Row.TRADED] = Sides(day.row(Row.TRADED).long + 1, day.row(Row.TRADED).short, 1)


def more_money(held):
    held.amounts[AmountType.FINAL_VARIATION] = held.amounts.get(AmountType.FINAL_VARIATION, 0) + Decimal("1E-18")


def more_pledged(day):
    day.pledged += 1


def more_booked(posting):
    posting.entries[0].long += 1


@pytest.mark.parametrize("change", [more_long, more_traded, more_money, more_pledged])
def test_a_changed_day_is_found_at_its_position(sound, change):
    key, value = next(sound.scan(POSITION + b"FIRM1\0A1\0ES\0"))
    record = POSITIONS.decode(value)
    change(record.latest)
    assert [each.key for each in found_with(sound, {key: POSITIONS.encode(record)})] == [key]
    day_key, value = next(sound.scan(EARLIER_DAY + key[1:]))
    change(day := DAYS.decode(value))
    assert [each.key for each in found_with(sound, {day_key: DAYS.encode(day)})] == [key]


@pytest.mark.parametrize("change", [more_long, more_money, more_booked])
def test_a_changed_posting_is_found_at_its_position(sound, change):
    key, value = next(entry for entry in sound.scan(POSTING) if b"\0A1\0ES\0" in entry[0])
    change(posting := POSTINGS.decode(value))
    assert [each.key for each in found_with(sound, {key: POSTINGS.encode(posting)})] == [
        POSITION + position_key_in(key)
    ]


@pytest.mark.parametrize("step", [1, 10**6])
def test_a_posting_that_no_position_leads_to_is_found(sound, step):
    key, value = next(entry for entry in sound.scan(POSTING) if b"\0A1\0ES\0" in entry[0])
    posting = POSTINGS.decode(value)
    posting.link = Link(posting.link.number + step)
    stray = key_of(position_key_in(key), posting.link)
    assert [each.key for each in found_with(sound, {stray: POSTINGS.encode(posting)})] == [stray]


@pytest.mark.parametrize("letter", [POSITION, EARLIER_DAY, POSTING])
@pytest.mark.parametrize("rot", [b"\x02rot", b"\x09"])
def test_any_unreadable_value_is_found(sound, letter, rot):
    assert [key for key, _ in sound.scan(letter) if not found_with(sound, {key: rot})] == []


def test_a_posting_that_leads_to_itself_is_found(sound):
    key, value = next(entry for entry in sound.scan(POSTING) if b"\0A1\0ES\0" in entry[0])
    posting = POSTINGS.decode(value)
    posting.previous = posting.link
    assert [each.key for each in found_with(sound, {key: POSTINGS.encode(posting)})] == [
        POSITION + position_key_in(key)
    ]


def test_a_refusal_whose_posting_is_lost_is_found(sound):
    key, _ = next(sound.scan(REFUSED))
    lost = key_of(key[1:-8], Link(int.from_bytes(key[-8:])))
    assert found_with(sound, {lost: None}) == [(key, "its posting is gone")]
