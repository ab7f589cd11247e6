"""The order of records that reached different input topics."""

from posbook.engine.merge import SortKey
from posbook.engine.stage import Record
from posbook.errors import OutageError
from posbook.formats.records import RecordCodec
from posbook.messages.message import Message
from posbook.topology.topics.names import InputTopic, Topics


def merge_order(topics: Topics, codec: RecordCodec, skew_ms: int) -> SortKey:
    """Return the key by which input is merged. Ties go ref, AE, AL, close, AN.

    A close and an AN must see all that came before them, so they sort a little later than their time: the broker
    that stamped them may be behind the others.
    """
    places = {name: (0, rank) for topic_set in topics.topic_sets for rank, name in enumerate(topic_set.inputs)}
    of_close, references = (
        (skew_ms, len(places)),
        {topic_set.input_of[InputTopic.REFERENCE] for topic_set in topics.topic_sets},
    )
    places |= {topic_set.input_of[InputTopic.REQUESTS]: (skew_ms, len(places) + 1) for topic_set in topics.topic_sets}

    def sort_key(record: Record) -> tuple[int, int]:
        delay_ms, rank = of_close if record.topic in references and _may_close(record, codec) else places[record.topic]
        return record.time_ms + delay_ms, rank

    return sort_key


def _may_close(record: Record, codec: RecordCodec) -> bool:
    if record.value.startswith(b"8=FIX") and b"35=h" not in record.value:
        return False
    try:
        found = codec.read(record.value, record.header("content-type"))
    except OutageError:
        return True
    return any(isinstance(message, Message) and message.kind == "h" for message in found)
