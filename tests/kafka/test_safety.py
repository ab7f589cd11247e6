"""Where posbook cannot go on safely it stops, says why, and destroys nothing."""

import shutil
import signal
import time
from contextlib import closing
from threading import Timer

import pytest
from confluent_kafka import Consumer, TopicPartition
from confluent_kafka.admin import NewPartitions, NewTopic

from posbook.engine import topic_identity
from posbook.engine.cluster import Cluster
from posbook.engine.reading import table_at
from posbook.settings import Settings
from posbook.topology.topics.names import Topics
from tests.support.broker import wait_until
from tests.support.firm import Firm
from tests.support.fix import adjust
from tests.support.workers import Workers, posbook


@pytest.fixture
def used_book(workers, firm):
    worker = workers.start().ready()
    firm.send(adjust("L1", 1))
    firm.wait("AM")
    worker.stop()


def delete_topic(firm, name):
    firm.admin.delete_topics([firm.topic(name)])[firm.topic(name)].result()
    wait_until(lambda: firm.topic(name) not in firm.admin.list_topics(timeout=10).topics, "the topic to go")


def test_the_group_gets_offsets_but_they_are_not_needed(workers, firm):
    worker = workers.start().ready()
    firm.send(adjust("L1", 1), adjust("L2", 1))
    monitor = Consumer(firm.config | {"group.id": firm.prefix})
    journal = [TopicPartition(firm.topic("journal"), partition) for partition in range(4)]

    def shows_no_lag():
        ends = [monitor.get_watermark_offsets(place, 30)[1] for place in journal]
        places = monitor.committed([TopicPartition(firm.topic("in.al"), 0), *journal], 30)
        return [place.offset for place in places] == [2, *ends]

    wait_until(shows_no_lag, "no lag")
    worker.stop()
    firm.admin.delete_consumer_groups([firm.prefix])[firm.prefix].result()
    shutil.rmtree(workers.data_dir())
    workers.start()
    wait_until(shows_no_lag, "the group to be told again")
    monitor.close()
    assert firm.total() == 2
    firm.answered_once(["L1", "L2"])


def test_lost_input_stops_the_worker_until_it_is_told_to_go_on(used_book, workers, firm):
    firm.send(adjust("LOST", 10))
    firm.send(adjust("L2", 1))
    (deletion,) = firm.admin.delete_records([TopicPartition(firm.topic("in.al"), 0, 2)]).values()
    deletion.result()
    assert "has lost offsets 1 to 1" in workers.start().refusal()
    workers.start(skip_lost_input=True)
    assert firm.total() == 2


def test_an_input_topic_that_was_made_again_is_noticed(used_book, workers, firm):
    delete_topic(firm, "in.al")
    assert "in.al partition 0 was deleted and made again" in workers.start().refusal()


def place_of(workers):
    return "--brokers", workers.brokers, "--prefix", workers.prefix


def make_again(firm, name, partitions=4):
    (spec,) = (spec for spec in Topics(firm.prefix).specs(partitions) if spec.name == firm.topic(name))
    topic = NewTopic(spec.name, spec.partitions, config={**spec.config, "max.message.bytes": 8 << 20})
    firm.admin.create_topics([topic])[spec.name].result()


@pytest.mark.parametrize("name", ["journal", "sequencer.changelog", "keeper.changelog", "assembler.changelog"])
def test_a_book_that_lost_a_topic_does_not_go_on_even_from_an_empty_disk(workers, firm, name, tmp_path):
    worker, place = workers.start().ready(), place_of(workers)
    firm.send(adjust("L1", 1))
    assert firm.total("49=FIRM1") == 1
    worker.stop()
    delete_topic(firm, name)
    assert f"{name} is gone" in workers.start().refusal()
    assert "--create" not in posbook("topics", *place).stderr
    make_again(firm, name)
    for slot in (0, 1):
        assert f"{name} was deleted and made again" in workers.start(slot).refusal()
    for command in (["verify"], ["export", tmp_path / "book.avro"]):
        assert f"{name} was deleted and made again" in posbook(*command, *place).stderr
    assert len(list(workers.data_dir().glob("*/*/CURRENT"))) == 9
    assert len(firm.settle()) == 3


@pytest.mark.parametrize("name", ["sequencer.changelog", "keeper.changelog"])
@pytest.mark.serial
def test_a_changelog_that_is_made_again_under_a_worker_is_never_restored_from(workers, firm, name, tmp_path):
    worker = workers.start(partitions=1).ready()
    for number in range(3):
        firm.send(adjust(f"L{number}", 1))
        firm.wait("AM", number + 1)
    time.sleep(4)  # until it has no more to commit
    worker.process.send_signal(signal.SIGSTOP)
    delete_topic(firm, name)
    make_again(firm, name, 1)
    worker.process.send_signal(signal.SIGCONT)
    firm.send(adjust("AFTER", 1))
    assert worker.exit_code() == 1
    assert f"{name} was deleted and made again" in workers.start(1).refusal()
    for command in (["verify"], ["export", tmp_path / "book.avro"])[name == "sequencer.changelog" :]:
        assert f"{name} was deleted and made again" in posbook(*command, *place_of(workers)).stderr
    answered = [reply[710] for reply in firm.settle()]
    assert len(answered) == len(set(answered))


@pytest.mark.parametrize(
    "names", [["keeper.changelog"], ["sequencer.changelog"], ["keeper.changelog", "sequencer.changelog"]]
)
def test_an_aborted_transaction_does_not_make_a_new_changelog_look_old(used_book, workers, firm, names):
    for name in names:
        delete_topic(firm, name)
        make_again(firm, name)
    producer = firm.new_producer(**{"transactional.id": firm.topic("late")})
    producer.init_transactions()
    producer.begin_transaction()
    for name in names:
        for partition in range(4 if name == "keeper.changelog" else 1):
            producer.produce(firm.topic(name), b"value", b"key", partition)
    producer.flush()
    producer.abort_transaction()
    worker = workers.start(1, sabotage=["take_only", "keeper" if "keeper.changelog" in names else "sequencer"])
    assert f"{names[-1]} was deleted and made again" in worker.refusal()
    firm.answered_once(["L1"])


def test_an_imported_book_is_guarded_before_its_first_worker(used_book, workers, tmp_path):
    assert posbook("export", path := tmp_path / "book.avro", *place_of(workers)).returncode == 0
    with Workers(workers.brokers, f"{workers.prefix}-new", tmp_path) as new, Firm(new.brokers, new.prefix) as again:
        assert posbook("import", path, *place_of(new)).returncode == 0
        delete_topic(again, "journal")
        make_again(again, "journal")
        assert "journal was deleted and made again" in new.start(1).refusal()


def test_tables_that_name_no_topics_are_taken_as_they_are_and_then_guarded(workers, firm):
    worker = workers.start(sabotage=["record_no_topic_ids"]).ready()
    firm.send(adjust("L1", 1))
    firm.wait("AM")
    time.sleep(4)  # until it has no more to commit
    worker.stop()
    worker, changelog = workers.start().ready(), (firm.topic("sequencer.changelog"), 0)
    with closing(Cluster(Settings(brokers=workers.brokers))) as cluster:
        wait_until(lambda: table_at(cluster, changelog, topic_identity.KEY.__eq__), "the topics' ids", 30)
    worker.stop()
    delete_topic(firm, "keeper.changelog")
    make_again(firm, "keeper.changelog")
    assert "keeper.changelog was deleted and made again" in workers.start(1).refusal()


def test_a_missing_reply_topic_is_named(used_book, workers, firm):
    delete_topic(firm, "out.am")
    said = posbook("send", "-", *place_of(workers), stdin=adjust("L2", 1)).stderr
    assert f"missing, or may not be used: {firm.topic('out.am')}." in said


def test_another_partition_count_is_refused(used_book, workers, firm):
    def grow(*names):
        for future in firm.admin.create_partitions([NewPartitions(firm.topic(name), 5) for name in names]).values():
            future.result()

    grow("journal")
    assert "must have 5" in workers.start().refusal()
    grow("keeper.changelog", "reports", "assembler.changelog")
    assert "made with 4 journal partitions" in workers.start().refusal()


def test_identity_cannot_change_and_other_rules_can(used_book, workers, firm):
    assert "exchange_in_identity = false, which cannot change" in workers.start(exchange_in_identity=True).refusal()
    workers.start(max_days_ahead=36_500, partitions=2).logs("this one keeps its 4")
    firm.send(adjust("L2", 1, date="20990101"))
    firm.answered_once(["L1", "L2"])


def test_two_workers_cannot_share_a_data_folder(workers):
    workers.start().ready()
    assert "another worker is using" in workers.start().refusal()


def test_missing_topics_are_named_when_they_may_not_be_made(workers):
    assert f"{workers.prefix}.journal" in workers.start(create_topics=False).refusal()


@pytest.mark.serial
def test_an_expired_transactional_id_costs_a_restart_at_most(own_broker, prefix, tmp_path):
    broker = own_broker(
        "transactional.id.expiration.ms=1500", "transaction.remove.expired.transaction.cleanup.interval.ms=300"
    )
    with Workers(broker.address, prefix, tmp_path) as workers, Firm(broker.address, prefix) as firm:
        worker = workers.start().ready()
        firm.send(adjust("L1", 1))
        firm.wait("AM")
        time.sleep(8)
        firm.send(adjust("L2", 1))
        wait_until(lambda: len(firm.read()) == 2 or worker.process.poll() is not None, "an answer or an exit")
        if worker.process.poll() is not None:
            workers.start()
        assert firm.total() == 2
        firm.answered_once(["L1", "L2"])


def test_a_topic_that_a_broker_has_yet_to_hear_of_is_waited_for(workers, firm):
    name = firm.topic("late")
    with closing(Cluster(Settings(brokers=workers.brokers))) as cluster:
        Timer(0.5, lambda: firm.admin.create_topics([NewTopic(name, 3)])).start()
        assert cluster.describe([name])[name][1] == 3
