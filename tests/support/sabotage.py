"""Runs posbook with a fault planted in it: `python -m tests.support.sabotage '["name", ...]' run ...`."""

import asyncio
import json
import os
import signal
import sys
import threading
import time
import uuid

import faust
import psutil

from posbook.__main__ import main
from posbook.book import maintenance
from posbook.engine import committer, task, topic_identity
from posbook.engine.committer import Committer
from posbook.engine.tables import Recovery
from posbook.engine.tasks import Tasks
from posbook.errors import BrokenInvariantError
from posbook.sinks import local
from posbook.sinks.remote import RemoteSink
from posbook.topology.assembler.stage import Assembler
from posbook.topology.keeper.stage import Keeper
from posbook.topology.records import journal
from posbook.topology.sequencer import assignments
from posbook.topology.sequencer import close as sequencer_close
from posbook.topology.sequencer import stage as sequencer_stage
from posbook.topology.sequencer.context import SequencerContext
from posbook.topology.sequencer.waiting import ForOrigin, ForVerdict


def _after_step(step, stage, topic_end, nth, strike, victim=None):
    """Strike in the nth commit of a stage that sends to a topic, when the step's records have reached the broker."""
    real_commit, real_step, seen = Committer.commit, getattr(Committer, step), []

    def commit(self, transaction):
        self.doomed = False
        if f".{stage}." in self._changelog[0] and any(send[0].endswith(topic_end) for send in transaction.sends):
            seen.append(transaction)
            self.doomed = len(seen) == nth
        real_commit(self, transaction)

    def faulty_step(self, *arguments):
        real_step(self, *arguments)
        if self.doomed:
            self._producer.flush()
            print("sabotage", flush=True)
            os.kill(victim or os.getpid(), strike)
            while victim and any(
                psutil.Process(each.id).status() != "stopped" for each in psutil.Process(victim).threads()
            ):
                time.sleep(0.01)  # a signal takes a moment, in which a broker could still answer

    Committer.commit = commit
    setattr(Committer, step, faulty_step)


def kill_after(step, stage, topic_end, nth):
    _after_step(step, stage, topic_end, nth, signal.SIGKILL)


def freeze_after(step, stage, topic_end, nth):
    _after_step(step, stage, topic_end, nth, signal.SIGSTOP)


def freeze_broker_after(step, broker_pid):
    """The commit's next step finds no one there. Its patience is cut short."""
    committer.TRANSACTION_SECONDS, task._STUCK_SECONDS = 8, 30
    _after_step(step, "keeper", "out.am", 1, signal.SIGSTOP, broker_pid)


def hang_in_commit(seconds):
    task._STUCK_SECONDS, real = seconds, Committer._send_outputs

    def send_outputs(self, transaction):
        real(self, transaction)
        if any(send[0].endswith("out.am") for send in transaction.sends):
            threading.Event().wait()

    Committer._send_outputs = send_outputs


def _kill_after_commit():
    """Return a list. The worker dies just after it has committed a transaction that is in it."""
    doomed, real, lock = [], Committer.commit, threading.Lock()

    def commit(self, transaction):
        with lock:  # so that no other task can commit the next step before the kill
            real(self, transaction)
            if transaction in doomed:
                os.kill(os.getpid(), signal.SIGKILL)

    Committer.commit = commit
    return doomed


def _kill_keeper_after(is_fatal):
    """Just after the first commit in which a keeper has worked on such a command."""
    doomed, real = _kill_after_commit(), Keeper.apply

    def apply(self, item, progress, transaction):
        if is_fatal(journal.decode_command(item)):
            doomed.append(transaction)
        return real(self, item, progress, transaction)

    Keeper.apply = apply


def _kill_sequencer_after(owner, name, is_fatal):
    """Just after the first commit in which a function of its context has been called with such arguments."""
    doomed, real = _kill_after_commit(), getattr(owner, name)

    def function(context, *arguments):
        if is_fatal(*arguments):
            doomed.append(context.table)
        return real(context, *arguments)

    setattr(owner, name, function)


def kill_in_close(stage, step):
    """In a step of a close or a reopening. "take back" is the one in which a reopening sends its AWs."""
    if (stage, step) == ("sequencer", "take back"):
        _kill_sequencer_after(assignments, "take_back", lambda *_: True)
    elif stage == "sequencer":
        _kill_sequencer_after(sequencer_close, "_start_round", lambda _, started: started == step)
    elif step == "take back":
        _kill_keeper_after(lambda command: isinstance(command, journal.Assign) and command.reopening)
    else:
        _kill_keeper_after(lambda command: isinstance(command, journal.CloseStep) and command.step == step)


def kill_in_wait(stage, subject):
    """When the sequencer has asked about "terms" or an "origin", or when the keeper has answered."""
    if stage == "sequencer":
        awaited = {"terms": ForVerdict, "origin": ForOrigin}[subject]
        _kill_sequencer_after(SequencerContext, "wait_for", lambda what: isinstance(what, awaited))
    elif subject == "terms":
        _kill_keeper_after(lambda command: isinstance(command, journal.Maintain) and command.tells_verdict)
    else:
        _kill_keeper_after(lambda command: isinstance(command, journal.WantOrigin))


def kill_at_link(nth, before):
    """The first link publishes a file, and the second its manifest."""
    real, calls = local.os.link, []

    def link(*arguments):
        calls.append(arguments)
        if len(calls) != nth or not before:
            real(*arguments)
        if len(calls) == nth:
            os.kill(os.getpid(), signal.SIGKILL)

    local.os.link = link


def kill_in_delivery(when):
    """Before a file is published, amid its writing, or when it is there and its manifest is not."""

    def die():
        os.kill(os.getpid(), signal.SIGKILL)

    def half(stream):
        stream.write(b"half")
        stream.flush()
        die()

    for sink in (local.LocalSink, RemoteSink):

        def publish(self, folder, name, write, real=sink.publish):
            if when != "before":
                real(self, folder, name, half if when == "during" else write)
            die()

        sink.publish = publish


def _with_faust_setting(name, value):
    real = faust.App.__init__
    faust.App.__init__ = lambda self, *arguments, **options: real(self, *arguments, **options | {name: value})


def set_session_timeout(seconds):
    _with_faust_setting("broker_session_timeout", seconds)


def fence_slowly(seconds):
    real = Committer.fence

    def fence(self):
        os.write(1, b"fencing\n")
        time.sleep(seconds)
        real(self)

    Committer.fence = fence


def hang_in_recovery():
    _with_faust_setting("broker_request_timeout", 4)
    Recovery._build_highwaters = lambda *_: asyncio.sleep(1000)


def break_fencing():
    """Take a transactional id that the next owner will not fence, and freeze just before committing some answers."""
    real_producer, real_commit, frozen = committer.new_producer, Committer.commit, []
    committer.new_producer = lambda settings, **config: real_producer(
        settings, **config | {"transactional.id": uuid.uuid4().hex}
    )
    lock = threading.Lock()

    def commit(self, transaction):
        with lock:  # so that no other task's transaction is open meanwhile
            if not frozen and any(send[0].endswith("out.am") for send in transaction.sends):
                frozen.append(True)
                print("sabotage", flush=True)
                os.kill(os.getpid(), signal.SIGSTOP)
            real_commit(self, transaction)

    Committer.commit = commit


def take_only(stage):
    """As if other workers had the other stages."""
    real = Tasks.assign

    async def assign(self, places, generation):
        await real(
            self,
            {place for place in places if place[0] in self._specs and self._specs[place[0]].name == stage},
            generation,
        )

    Tasks.assign = assign


def kill_in_long_report():
    """The assemblers take nothing. It dies when a keeper has committed a report's first part, amid no other commit."""
    Assembler.process = lambda *_: 0
    real, lock = Committer.commit, threading.Lock()

    def commit(self, transaction):
        with lock:
            real(self, transaction)
            if any(send[0].endswith(".reports") for send in transaction.sends):
                os.kill(os.getpid(), signal.SIGKILL)

    Committer.commit = commit


def journal_older_rules():
    sequencer_stage.RULES_VERSION -= 1


def record_no_topic_ids():
    """As the tables of format 1 may be."""
    topic_identity.as_writes = lambda topic_ids: {b"\0heartbeat": b"\x01"}


def break_invariant(request_id):
    real = maintenance.submit

    def submit(book, submission):
        receipt = real(book, submission)
        if submission.request.request_id == request_id:
            raise BrokenInvariantError("planted by a test")
        return receipt

    maintenance.submit = submit


if __name__ == "__main__":
    name, *arguments = json.loads(sys.argv.pop(1))
    globals()[name](*arguments)
    main()
