"""The service's throughput against a bare consumer, and its delay from a curve to its flag.

    python -m benchmarks.service

It starts a broker of its own, or uses the one in EHYSTREAM_TEST_KAFKA, and writes 2 GB to it.
"""

import json
import os
import signal
import statistics
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from contextlib import closing
from itertools import islice
from multiprocessing import get_context
from pathlib import Path
from typing import Any, NamedTuple

import msgspec
import numpy as np
from kafka import KafkaConsumer, KafkaProducer, TopicPartition
from prometheus_client import ProcessCollector

from benchmarks.tables import print_table
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.kafka import clients, sending
from ehystream_connectors.kafka.batch import Outgoing
from ehystream_connectors.messages import output
from tests.support import kafka
from tests.support.service import Deployment, Replica, curves

SENSORS = 1000
POINTS = 100
# As in benchmarks.speed. The paced curves have more, to give the 99th percentile enough flags.
FAULTS, PACED_FAULTS = 0.01, 0.04
# Every window is full after this many records, although flagged curves are not learnt.
FILLING = 280 * SENSORS
# A round spans several commits. The two consumers take turns, since a shared host's speed varies.
ROUND, ROUNDS = 32 * SENSORS, 7
# The service is suspended during the bare loop's turn, and must keep its place in the group.
LONG_SESSIONS = ["--kafka-option", "session_timeout_ms=45000"]
PER_SECOND = 1000
PACED = 45 * PER_SECOND
STALL_SECONDS = 90


class Progress(NamedTuple):
    """A consumer's offset, and the wall and processor clocks when it got there."""

    offset: int
    wall: float
    processor: float


class Cost(NamedTuple):
    """Microseconds a curve."""

    wall: float
    processor: float


def cost(start: Progress, end: Progress) -> Cost:
    count = (end.offset - start.offset) / 1e6
    return Cost((end.wall - start.wall) / count, (end.processor - start.processor) / count)


def bare_cost(group: Deployment, first: int) -> Cost:
    """A loop that only consumes and decodes a round of records, once it is connected."""
    source = TopicPartition(group.settings.input, 0)
    with closing(KafkaConsumer(bootstrap_servers=group.settings.brokers)) as consumer:
        consumer.assign([source])
        consumer.seek(source, first - 1)
        next(consumer)
        start = Progress(first, time.monotonic(), time.process_time())
        for record in islice(consumer, ROUND):
            msgspec.json.decode(record.value)
        return cost(start, Progress(first + ROUND, time.monotonic(), time.process_time()))


def service_progress(group: Deployment, replica: Replica, offsets: list[int]) -> Iterator[Progress]:
    """The service's first commit at or beyond each of these offsets."""
    source = TopicPartition(group.settings.input, 0)
    process = ProcessCollector(pid=lambda: replica.process.pid, registry=None)
    with closing(clients.consumer(group.settings, group.settings.group)) as asker:
        last, moved = 0, time.monotonic()
        for offset in offsets:
            while (committed := asker.committed(source, timeout_ms=60_000) or 0) < offset:
                if committed > last:
                    last, moved = committed, time.monotonic()
                elif time.monotonic() - moved > STALL_SECONDS:
                    raise TimeoutError(f"the service is stuck at offset {last}:\n{replica.log}")
                time.sleep(0.05)
            used = {s.name: s.value for family in process.collect() for s in family.samples}
            yield Progress(
                committed, time.monotonic(), used.get("process_cpu_seconds_total", np.nan)
            )


def send_paced(settings: Settings) -> float:
    """Send curves whose ids are the times at which they are due; return the rate reached."""
    with closing(KafkaProducer(bootstrap_servers=settings.brokers, linger_ms=5)) as producer:
        producer.partitions_for(settings.input)
        started = time.time()
        for number, curve in enumerate(islice(curves(SENSORS, POINTS, 1, PACED_FAULTS), PACED)):
            due = started + number / PER_SECOND
            time.sleep(max(0, due - time.time()))
            value = output.encode({**curve, "id": str(due)})
            producer.send(settings.input, value, curve["sensor"].encode())
        producer.flush()
        return PACED / (time.time() - started)


def flag_delays(settings: Settings) -> tuple[float, list[float]]:
    """The rate sent, and each flag's milliseconds from produce to a read_committed reader."""
    source = TopicPartition(settings.output, 0)
    reader = KafkaConsumer(bootstrap_servers=settings.brokers, isolation_level="read_committed")
    delays = []
    # In a thread the sender would make the reader wait for the interpreter's lock.
    with closing(reader), ProcessPoolExecutor(1, get_context("spawn")) as pool:
        reader.assign([source])
        reader.seek(source, reader.end_offsets([source])[source])
        began = time.time()
        sender = pool.submit(send_paced, settings)
        while (fetched := reader.poll(3000)) or not sender.done():
            now = time.time()
            for message in (json.loads(record.value) for record in fetched.get(source, ())):
                if message["type"] == "verdict" and float(message["id"]) > began:
                    delays.append(1000 * (now - float(message["id"])))
        return sender.result(), delays


def row(name: str, costs: list[Cost], bare: list[Cost]) -> tuple[Any, ...]:
    """The median of some rounds, and its rate as a share of the bare loop's."""
    walls = [each.wall for each in costs]
    wall = statistics.median(walls)
    return (
        name,
        f"{1e6 / wall:,.0f}",
        f"{wall:.0f}",
        f"{min(walls):.0f} to {max(walls):.0f}",
        f"{statistics.median(each.processor for each in costs):.0f}",
        f"{statistics.median(each.wall for each in bare) / wall:.0%}",
    )


def main() -> None:
    with (
        kafka.brokers() as brokers,
        tempfile.TemporaryDirectory() as home,
        closing(Deployment(brokers, Path(home), partitions=1)) as group,
    ):
        edges = [FILLING + number * ROUND for number in range(ROUNDS + 1)]
        backlog = (
            Outgoing(group.settings.input, output.encode(curve), curve["sensor"].encode())
            for curve in islice(curves(SENSORS, POINTS, 1, FAULTS), edges[-1])
        )
        sending.send(group.settings, backlog)
        replica = group.start("--publish", "flags", "--delivery", "exactly-once", *LONG_SESSIONS)
        with closing(service_progress(group, replica, [1, *edges])) as progress:
            start, reached = next(progress), next(progress)
            filling, bare, full = cost(start, reached), [], []
            for first in edges[:-1]:
                replica.process.send_signal(signal.SIGSTOP)
                bare.append(bare_cost(group, first))
                replica.process.send_signal(signal.SIGCONT)
                start, reached = reached._replace(wall=time.monotonic()), next(progress)
                full.append(cost(start, reached))
        print_table(
            "Throughput",
            ["consumer", "curves a second", "µs a curve", "range", "processor µs", "of bare rate"],
            [
                row("bare kafka-python loop", bare, bare),
                row("`ehystream run`, full windows", full, bare),
                row("`ehystream run`, from its start until then", [filling], bare),
            ],
        )
        rate, delays = flag_delays(group.settings)
        figures = [f"{delay:.0f}" for delay in np.percentile(delays, [50, 99, 100])]
        print_table(
            "Delay from produce to flag",
            ["curves a second", "flags", "p50, ms", "p99, ms", "longest, ms"],
            [(f"{rate:,.0f}", f"{len(delays):,}", *figures)],
        )
    print(f"load average over the last minute: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
