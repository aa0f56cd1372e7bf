"""Runs the simulated plant through the pipeline, with the service's page and metrics."""

import signal
import sys
import time
from contextlib import ExitStack, suppress
from itertools import islice

from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.demo import plant
from ehystream_connectors.demo.scorecard import Scorecard
from ehystream_connectors.messages import output
from ehystream_connectors.messages.output import VerdictMessage
from ehystream_connectors.messages.records import Reading, Record
from ehystream_connectors.monitoring import listener
from ehystream_connectors.monitoring.health import Health
from ehystream_connectors.monitoring.metrics import Metrics
from ehystream_connectors.pipeline import Pipeline
from ehystream_connectors.web import LivePage

# With the plant's fault rate, this pace gives a flag about every two seconds.
_PAUSE_SECONDS = 0.04
# An endless demo runs this many curves at full speed, so that its page has flags to show at once.
_HEAD_START = 600


def run(settings: Settings, curves: int | None) -> None:
    """Run until `curves` have been judged or the user interrupts, then print the score."""
    pipeline, health, live_page, scorecard = Pipeline(settings), Health(), LivePage(), Scorecard()
    metrics = Metrics(pipeline, health)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
        stack.callback(signal.signal, signal.SIGTERM, previous)
        try:
            url = stack.enter_context(listener.serve(settings.http, metrics, health, live_page))
        except SettingsError:
            if settings.http != Settings().http:
                raise
            # The service or another demo has the usual port.
            url = stack.enter_context(listener.serve("127.0.0.1:0", metrics, health, live_page))
        _introduce(url, endless=curves is None)
        health.ready()
        for number, cycle in enumerate(islice(plant.cycles(), curves)):
            item = pipeline.decode(_record(cycle))
            started = time.perf_counter()
            results = pipeline.apply(item)
            metrics.scored(time.perf_counter() - started)
            for message in results:
                metrics.observe(message)
                live_page.observe(message)
                if isinstance(message, VerdictMessage) and (line := scorecard.add(cycle, message)):
                    print(line, flush=True)
            health.beat()
            if curves is None and number > _HEAD_START:
                time.sleep(_PAUSE_SECONDS)
    scorecard.show()


def _introduce(url: str, endless: bool) -> None:
    print(
        f"A simulated plant: {', '.join(plant.MACHINES)}. About {plant.FAULT_RATE:.0%} of its "
        "cycles get a fault, of which the detector is told nothing.\n"
        f"Live page: {url}/  Metrics: {url}/metrics\n"
        + ("Ctrl-C ends the demo and shows the score.\n" if endless else ""),
        file=sys.stderr,
    )


def _record(cycle: plant.Cycle) -> Record:
    """The cycle as a machine would send it."""
    value = output.encode_reading(Reading(cycle.sensor, cycle.id, None, cycle.values))
    return Record(value, timestamp_ms=time.time_ns() // 10**6)
