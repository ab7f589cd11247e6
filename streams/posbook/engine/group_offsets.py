"""Telling the group what the tasks have committed. Only lag monitors read that, so a failure stops nothing.

It is no part of a transaction, because librdkafka's `send_offsets_to_transaction` ignores its timeout, and waits for
ever once the group's coordinator has been away: github.com/confluentinc/librdkafka/issues/5456 and 5511.
"""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Mapping
from time import monotonic
from typing import Any

from aiokafka.client import ConnectionGroup
from aiokafka.errors import KafkaError
from aiokafka.protocol.commit import OffsetCommitRequest

from posbook.engine.transaction import TopicPartition

_EVERY_SECONDS, _UNCHANGED_EVERY_SECONDS = 1.0, 60.0


async def keep_telling(thread: Any, committed: Callable[[], dict[TopicPartition, int]]) -> None:
    """Copy the committed offsets to the consumer group, until cancelled. `thread` runs Faust's consumer."""
    told: dict[TopicPartition, int] = {}
    told_at = 0.0
    while True:
        await asyncio.sleep(_EVERY_SECONDS)
        offsets = committed()
        is_due = offsets != told or monotonic() - told_at > _UNCHANGED_EVERY_SECONDS
        if offsets and is_due and await thread.call_thread(_tell, thread._consumer, offsets):
            told, told_at = offsets, monotonic()


async def _tell(consumer: Any, offsets: Mapping[TopicPartition, int]) -> bool:
    """aiokafka's own commit would refuse the input topics, which no member is assigned, and rejoin on an error."""
    member, by_topic = consumer._coordinator, defaultdict(list)
    if member.coordinator_id is None or consumer._subscription.reassignment_in_progress:
        return False
    for (topic, partition), offset in offsets.items():
        by_topic[topic].append((partition, offset, ""))
    retention = OffsetCommitRequest.DEFAULT_RETENTION_TIME
    request = OffsetCommitRequest(member.group_id, member.generation, member.member_id, retention, [*by_topic.items()])
    try:
        response = await consumer._client.send(member.coordinator_id, request, group=ConnectionGroup.COORDINATION)
    except KafkaError:
        return False
    # A topic that was once an input may be gone.
    return any(not error for _, partitions in response.topics for _, error in partitions)
