import random

import pytest

from posbook.engine.merge import Lane, Merge
from posbook.engine.stage import Record
from posbook.settings import Settings
from posbook.topology.sequencer.order import merge_order
from posbook.topology.topics.names import Topics

REF, AE, AL, AN = ((f"p.in.{name}", 0) for name in ("ref", "ae", "al", "an"))


def merge_of(*places, skew_ms=0):
    merge = Merge(merge_order(Topics("p"), Settings().codec(), skew_ms))
    merge.lanes.update({place: Lane(0) for place in places})
    return merge


def record(place, offset, time_ms):
    return Record(*place, offset, time_ms, None, b"x")


def test_a_record_waits_for_a_watermark_asked_after_it_was_fetched():
    merge = merge_of(AL, AN)
    merge.note_watermarks({AL: 0, AN: 0}, 0)
    merge.add([record(AN, 0, 10)], {})
    assert merge.release() == []
    merge.note_watermarks({AL: 2, AN: 1}, 0)
    assert merge.release() == []
    merge.add([record(AL, 0, 5)], {})
    assert merge.release() == [record(AL, 0, 5)]
    merge.add([], {AL: 2})  # offset 1 was a commit marker
    assert merge.release() == [record(AN, 0, 10)]
    assert merge.resume_offsets() == {AL: 2, AN: 1}


def test_ties_go_ref_trade_maintenance_request():
    merge = merge_of(AN, AL, AE, REF)
    merge.add([record(place, 0, 7) for place in (AN, AL, AE, REF)], {})
    merge.note_watermarks(dict.fromkeys(merge.lanes, 1), 0)
    assert [(found.topic, 0) for found in merge.release()] == [REF, AE, AL, AN]


def test_a_request_allows_for_a_slow_clock():
    merge = merge_of(AL, AN, skew_ms=50)
    merge.add([record(AN, 0, 100), record(AL, 0, 150), record(AL, 1, 151)], {})
    merge.note_watermarks({AL: 2, AN: 1}, 0)
    assert [found.time_ms for found in merge.release()] == [150, 100, 151]


def test_a_blocked_partition_is_passed_and_the_record_says_so():
    merge = merge_of(AL, AN)
    merge.add([record(AN, 0, 10)], {})
    merge.note_watermarks({AL: 1, AN: 1}, now=100)
    assert (merge.overdue(100), merge.overdue(101)) == ([], [AL])
    merge.lanes[AL].blocked_at = 0
    assert [found.incomplete for found in merge.release()] == [True]
    merge.add([record(AL, 0, 5), record(AN, 1, 20)], {AL: 2})
    merge.note_watermarks({AL: 2, AN: 2}, now=102)
    assert [found.incomplete for found in merge.release()] == [False, False]


@pytest.mark.parametrize("seed", range(50))
def test_any_pace_of_fetching_gives_the_order_of_arrival(seed):
    dice, places = random.Random(seed), [AL, ("p.in.al", 1), AE, AN]
    merge, logs, released = merge_of(*places), {place: [] for place in places}, []
    for time_ms in range(2000):
        place = dice.choice(places)
        if time_ms < 200:
            logs[place].append(record(place, len(logs[place]), time_ms))
        place = dice.choice(places)
        start = merge.lanes[place].position
        merge.add(logs[place][start : start + dice.randrange(4)], {})
        if merge.needs_watermarks() and dice.random() < 0.7:
            merge.note_watermarks({place: len(log) for place, log in logs.items()}, 0)
        released += merge.release()
    assert [found.time_ms for found in released] == list(range(200))
