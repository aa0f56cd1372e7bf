"""The service's main loop."""

import logging
import math
import time
from contextlib import ExitStack, closing, suppress
from typing import Any

from kafka import TopicPartition
from kafka.errors import FencedInstanceIdError, KafkaError

from ehystream_connectors.config.settings import Settings
from ehystream_connectors.failure import Failure
from ehystream_connectors.kafka import (
    clients,
    counting,
    fatal_errors,
    internals,
    membership,
    sending,
    static_member,
    topics,
)
from ehystream_connectors.kafka.assignment import AssignedPartitions
from ehystream_connectors.kafka.committer import Committer
from ehystream_connectors.kafka.input_watch import InputWatch
from ehystream_connectors.kafka.intake import SLICE_BYTES, Intake, size
from ehystream_connectors.kafka.outage import Outage
from ehystream_connectors.kafka.ownership import Ownership
from ehystream_connectors.kafka.partition import Partition
from ehystream_connectors.kafka.read_back import ReadBack
from ehystream_connectors.messages.commands import AnyCommand
from ehystream_connectors.messages.output import Display
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.metrics import Incident, Metrics
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.pipeline.problems import Problems

log = logging.getLogger(__name__)

# A commit costs several round trips, and a flag is invisible until it is done. While fits are
# waiting, commits come half as often and leave the time to those.
COMMIT_SECONDS = clients.FETCH_WAIT_MS / 1000
# Behind a backlog flags are late in any case, and fewer commits work it off sooner.
BACKLOG_COMMIT_SECONDS = 1.0
# About one fetch. More than a poll unread is a backlog.
POLL_RECORDS = 500
# About what another fetch of a backlog saves by being judged with the ones before it.
READ_AHEAD_WAIT_MS = 15
# Between two polls, for the fits that end warm-ups. It is added to the delay of a flag.
FIT_SECONDS = 0.02
# A silent broker looks like an idle topic, so it is asked for its end offsets this often.
PROBE_SECONDS = 2.0
# During a join it is asked more seldom, since a join that ends between two polls starts again.
JOIN_PROBE_SECONDS = 10.0
# A kind of rejection is logged when it first comes, and with its count after this long.
SUMMARY_SECONDS = 60.0
# Saving state at a stop only shortens the next start, so it gets a part of the usual 30 s of grace.
SHUTDOWN_SAVE_SECONDS = 10.0
# While it waits for Kafka, a stop is noticed as soon as during an idle poll.
STOP_CHECK_SECONDS = 0.1


class Service:
    """Reads curves, and commits flags, dead letters, state and offsets.

    A rebalance keeps the partitions that stay. From an error there is one way to recover: drop the
    clients and all that is in memory, and start again from what Kafka has committed.
    """

    def __init__(self, settings: Settings) -> None:
        _ = Pipeline(settings).decoder  # a wrong setting shows at the start, not at a record
        self.health = Health()
        self._settings = settings
        self._assigned = AssignedPartitions(settings)
        self.metrics = Metrics(self._assigned, self.health)
        self._display: Display | None = None
        self._read_back: ReadBack | None = None
        self._committer = Committer(settings, self._incident)
        self._member: Any = None  # who it is in the group, unless it is joining
        self._is_fitting = False  # whether ended warm-ups are waiting for spare time
        # No Event: a signal's handler may interrupt the very thread that holds an Event's lock.
        self._is_stopping = False
        self._outage = Outage(settings.brokers)
        self._problems = Problems(verb="rejected")
        self._summarised = time.monotonic()

    def show_on(self, display: Display) -> None:
        """Give a display what is committed from now on, and what was published before."""
        self._display = display
        self._read_back = ReadBack(self._settings, self._assigned, display)

    def send(self, command: AnyCommand) -> None:
        """Send a command to a sensor of this replica, from another thread. Raises Failure."""
        partitions = self._assigned.holding(command.sensor)
        if not partitions:
            why = self.health.why_unready() or "try its own replica's page, or ehystream watch"
            raise Failure(f"this replica does not hold the sensor {command.sensor!r}: {why}")
        sending.command(self._settings, [command], partitions)

    def stop(self) -> None:
        """Make `run` return after the current commit. A signal's handler may call it."""
        self._is_stopping = True

    def run(self) -> None:
        """Serve until `stop`. Raises Failure on a problem that waiting cannot cure."""
        self.metrics.progressed()
        while not self._is_stopping:
            self.health.beat()
            try:
                with fatal_errors.as_failures(self._settings), ExitStack() as cleanup:
                    self._connect(cleanup)
                    self._serve()
            except FencedInstanceIdError:
                raise static_member.duplicate(self._settings) from None
            except KafkaError as error:
                self.health.unready(f"waiting for Kafka: {error}")
                self._wait(self._outage.note(error))

    def _wait(self, seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while not self._is_stopping and (left := deadline - time.monotonic()) > 0:
            time.sleep(min(left, STOP_CHECK_SECONDS))

    def _connect(self, cleanup: ExitStack) -> None:
        settings = self._settings
        self._admin = cleanup.enter_context(closing(clients.admin(settings)))
        self._prepare_topics()
        static_member.check(self._admin, settings, self._member)
        self._member = None
        self._consumer = clients.consumer(settings, settings.group, **membership.options(settings))
        internals.finish_joins(self._consumer)
        self._owned = Ownership(settings, self._consumer, self._assigned, self._new_partition)
        cleanup.callback(self._disconnect)
        self._input = InputWatch(settings.input, self._admin, self._consumer, self.metrics)
        self._membership = membership.Membership(self._consumer)
        self._consumer.subscribe([settings.input], listener=self._membership)
        # Joining before the metadata has come would bring an empty assignment and a second join.
        clients.bounded(lambda: self._consumer.partitions_for_topic(settings.input))

    def _disconnect(self) -> None:
        self.health.unready("disconnected")
        self.metrics.lag({})
        if self._member and self._member.member_id != self._consumer.group_metadata().member_id:
            self._member = None  # It was joining again, and may hold its place under a new id.
        self._owned.keep_only([])
        self._committer.close()
        with suppress(KafkaError):
            clients.bounded(lambda: self._consumer.close(autocommit=False, timeout_ms=2000))

    def _serve(self) -> None:
        held: list[TopicPartition] | None = None
        probed = time.monotonic()
        self.health.unready("the group is rebalancing")
        while not self._is_stopping:
            self._gather(held)
            if (assignment := self._membership.assignment) is not held:
                # Work in hand waits for the new generation, and commits if its partition stays.
                self.health.unready("the group is rebalancing")
                self.metrics.lag({})
                self._member = None
                if (held := assignment) is not None:
                    self._take_over(held)
                    probed = -math.inf
                else:
                    probed = time.monotonic()
            elif held is None:
                if time.monotonic() - probed > JOIN_PROBE_SECONDS:
                    self._input.check_identity()
                    probed = time.monotonic()
            else:
                self._commit()
                if self._display:
                    self._display.supply(self._assigned.snapshot)
                self._owned.restore_some()
                if time.monotonic() - probed > PROBE_SECONDS:
                    self._probe()
                    probed = time.monotonic()
                self._report_health()
        self._problems.summarise()
        if held:
            self._save_all()

    def _gather(self, held: list[TopicPartition] | None) -> None:
        """Judge records until a commit is due or the assignment changes."""
        started, intakes = time.monotonic(), self._owned.intakes()
        while True:
            self.health.beat()
            if not self._fetch(held, intakes):
                return
            for intake in intakes:
                is_late = time.monotonic() - started > BACKLOG_COMMIT_SECONDS
                intake.take(0 if is_late else self._committer.room(intakes))
            is_behind = _is_behind(intakes)
            self._is_fitting = not is_behind and _fit_some(intakes)
            wait = BACKLOG_COMMIT_SECONDS if is_behind else COMMIT_SECONDS * (1 + self._is_fitting)
            is_full = self._committer.room(intakes) <= 0
            if is_full or self._owned.is_restoring or time.monotonic() - started >= wait:
                return

    def _fetch(self, held: list[TopicPartition] | None, intakes: list[Intake]) -> bool:
        """Queue a poll's records, or several polls' of a backlog. False means a new assignment."""
        # A join that ends between two polls starts again, so polls are long until it is over.
        timeout_ms = 500 if held is None else 1 if self._owned.has_work or self._is_fitting else 100
        queued, room = 0, self._committer.room(intakes) - SLICE_BYTES
        while True:
            fetched = self._consumer.poll(timeout_ms, POLL_RECORDS)
            if held is None or self._membership.assignment is not held:
                return False
            for intake in intakes:
                intake.add(fetched)
            if self._owned.is_restoring or not _is_behind(intakes):
                return True
            queued += sum(map(size, fetched.values()))
            numbers = {source.partition for source in fetched}
            wanted = [i.read_ahead_bytes for i in intakes if i.partition.number in numbers]
            if queued >= min(room, max(wanted, default=0)):
                return True
            timeout_ms = READ_AHEAD_WAIT_MS

    def _take_over(self, assignment: list[TopicPartition]) -> None:
        """Shut out the previous owners, then look at what they committed. The order matters."""
        member = self._consumer.group_metadata()
        self._member = member if member.member_id else None
        self._prepare_topics()
        self._check_group()
        self._committer.open(self._consumer, [source.partition for source in assignment])
        self._owned.assign(assignment, self._input.topic_id)
        self._outage = Outage(self._settings.brokers)

    def _new_partition(self, number: int) -> Partition:
        on_curve = self._display.observe_curve if self._display else None
        return Partition(number, self._settings, self._incident, on_curve)

    def _commit(self, *, leaving: bool = False) -> None:
        intakes, check = self._owned.intakes(), self._input.check_identity
        if batch := self._committer.commit(intakes, check, leaving=leaving):
            counting.count(batch, self.metrics, self._assigned, self._problems, self._display)
        self._owned.next_turn()

    def _probe(self) -> None:
        """Measure the lag, which also shows that the broker answers, and look for split sensors."""
        self._input.measure({n: p.position for n, p in self._assigned.partitions.items()})
        self._check_group()
        for sensor, numbers in self._assigned.newly_split().items():
            self._incident(
                "split_sensor",
                f"sensor {sensor!r} arrives on partitions {numbers} and has a reference on each. "
                "Key its records by sensor, with one partitioner",
            )
        if time.monotonic() - self._summarised > SUMMARY_SECONDS:
            self._problems.summarise()
            self._summarised = time.monotonic()

    def _check_group(self) -> None:
        self._input.check_identity()
        static_member.check(self._admin, self._settings, self._member, self._input.partitions)

    def _report_health(self) -> None:
        if why := self._owned.why_unready():
            self.health.unready(why)
        else:
            self.health.ready()
            if self._read_back:
                self._read_back.start_if_due()

    def _save_all(self) -> None:
        deadline = time.monotonic() + SHUTDOWN_SAVE_SECONDS
        live = [p for p in self._assigned.partitions.values() if not p.replaying]
        while not all(p.saved for p in live) and time.monotonic() < deadline:
            self._commit(leaving=True)

    def _prepare_topics(self) -> None:
        if clients.bounded(lambda: topics.prepare(self._admin, self._settings)):
            self._incident(
                "partitions_changed",
                "the input has gained partitions. A sensor that moves to another warms up again",
            )

    def _incident(self, kind: Incident, text: str) -> None:
        self.metrics.incident(kind)
        log.error("%s: %s", kind, text)


def _is_behind(intakes: list[Intake]) -> bool:
    live = [i for i in intakes if not (i.partition.replaying or i.partition.blocked)]
    return sum(intake.unread for intake in live) > POLL_RECORDS


def _fit_some(intakes: list[Intake]) -> bool:
    """Use spare time for deferred fits. Returns whether it ran out before they did."""
    deadline = time.monotonic() + FIT_SECONDS
    for intake in intakes:
        while intake.partition.pipeline.fit_next():
            if time.monotonic() > deadline:
                return True
    return False
