"""The service's throughput against a bare consumer, and its delay from a curve to its flag.

    python -m benchmarks.service

It starts a broker of its own, or uses the one in EHYSTREAM_TEST_KAFKA.
"""

import json
import os
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice
from pathlib import Path

import msgspec
import numpy as np
from kafka import KafkaConsumer, KafkaProducer, TopicPartition

from benchmarks.tables import print_table
from ehystream_connectors import messages
from ehystream_connectors.kafka import clients, sending
from ehystream_connectors.kafka.batch import Outgoing
from tests.support import kafka
from tests.support.service import Deployment, curves

SENSORS = 1000
# Enough to take every sensor past its warm-up before the clock starts.
WARMING = 55 * SENSORS
TIMED = 30 * SENSORS
PER_SECOND = 1000
PACED = 10 * PER_SECOND
PATIENCE_SECONDS = 90


def bare_rate(group: Deployment) -> float:
    """Curves a second of a loop that only consumes and decodes the timed records."""
    source = TopicPartition(group.settings.input, 0)
    with closing(KafkaConsumer(bootstrap_servers=group.settings.brokers)) as consumer:
        consumer.assign([source])
        consumer.seek(source, WARMING)
        started = time.monotonic()
        for record in islice(consumer, TIMED):
            msgspec.json.decode(record.value)
        return TIMED / (time.monotonic() - started)


def service_rate(group: Deployment) -> float:
    """Curves a second that the service commits once its sensors are warm."""
    source = TopicPartition(group.settings.input, 0)
    with closing(clients.consumer(group.settings, group.settings.group)) as asker:

        def reach(offset: int) -> tuple[int, float]:
            deadline = time.monotonic() + PATIENCE_SECONDS
            while (committed := asker.committed(source, timeout_ms=60_000) or 0) < offset:
                if time.monotonic() > deadline:
                    raise TimeoutError(f"the service is at offset {committed} of {offset}")
                time.sleep(0.05)
            return committed, time.monotonic()

        first, started = reach(WARMING)
        last, ended = reach(WARMING + TIMED)
    return (last - first) / (ended - started)


def send_paced(group: Deployment) -> float:
    """Send curves whose ids are their sending times; return the curves a second reached."""
    with closing(KafkaProducer(bootstrap_servers=group.settings.brokers)) as producer:
        producer.partitions_for(group.settings.input)
        started = time.monotonic()
        for number, curve in enumerate(islice(curves(SENSORS, 100), PACED)):
            time.sleep(max(0, started + number / PER_SECOND - time.monotonic()))
            value = messages.encode({**curve, "id": str(time.monotonic())})
            producer.send(group.settings.input, value, curve["sensor"].encode())
        producer.flush()
        return PACED / (time.monotonic() - started)


def flag_delays(group: Deployment) -> tuple[float, list[float]]:
    """The rate sent, and each flag's milliseconds from produce to a read_committed reader."""
    output = group.settings.output
    reader = KafkaConsumer(
        bootstrap_servers=group.settings.brokers, isolation_level="read_committed"
    )
    delays = []
    with closing(reader), ThreadPoolExecutor(1) as pool:
        sources = [TopicPartition(output, n) for n in reader.partitions_for_topic(output)]
        reader.assign(sources)
        for source, end in reader.end_offsets(sources).items():
            reader.seek(source, end)
        began = time.monotonic()
        sender = pool.submit(send_paced, group)
        while (fetched := reader.poll(3000)) or not sender.done():
            now = time.monotonic()
            for records in fetched.values():
                for message in (json.loads(record.value) for record in records):
                    if message["type"] == "verdict" and began < float(message["id"]) < now:
                        delays.append(1000 * (now - float(message["id"])))
        return sender.result(), delays


def main() -> None:
    with (
        kafka.brokers() as brokers,
        tempfile.TemporaryDirectory() as home,
        closing(Deployment(brokers, Path(home), partitions=1)) as group,
    ):
        backlog = (
            Outgoing(
                group.settings.input,
                messages.encode({**curve, "id": f"-{curve['id']}"}),
                curve["sensor"].encode(),
            )
            for curve in islice(curves(SENSORS, 100), WARMING + TIMED)
        )
        sending.send(group.settings, backlog)
        bare = bare_rate(group)
        group.start("--publish", "flags", "--delivery", "exactly-once")
        service = service_rate(group)
        print_table(
            "Throughput",
            ["consumer", "curves a second", "µs a curve"],
            [
                (name, f"{rate:,.0f}", f"{1e6 / rate:.0f}")
                for name, rate in (("bare kafka-python loop", bare), ("`ehystream run`", service))
            ],
        )
        rate, delays = flag_delays(group)
        p50, p99 = np.percentile(delays, [50, 99])
        print_table(
            "Delay from produce to flag",
            ["curves a second", "flags", "p50, ms", "p99, ms"],
            [(f"{rate:,.0f}", len(delays), f"{p50:.0f}", f"{p99:.0f}")],
        )
    print(f"load average over the last minute: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
