"""Runs the simulated plant, serves its page and metrics, and prints what happens."""

import signal
import sys
import time
from contextlib import ExitStack, suppress
from itertools import islice

from ehystream_connectors.config.settings import Settings, SettingsError
from ehystream_connectors.demo import plant
from ehystream_connectors.demo.guide import Guide
from ehystream_connectors.demo.scorecard import Scorecard
from ehystream_connectors.demo.simulation import Simulation
from ehystream_connectors.demo.wear_log import WearLog
from ehystream_connectors.monitoring import listener

# With the plant's fault rate, this pace gives a flag about every two seconds.
_PAUSE_SECONDS = 0.04
# An endless demo runs this many curves at full speed, so that its page has flags to show at once.
_HEAD_START = 600


def run(settings: Settings, curves: int | None) -> None:
    """Run until `curves` have been judged or the user interrupts, then print the score.

    A run of so many curves lists each flag and miss. An endless one leaves that to the page.
    Both tell of the tool that wears out.
    """
    scorecard, wear, endless = Scorecard(), WearLog(), curves is None
    simulation = Simulation(settings, lambda event: print(wear.event(event), flush=True))
    served = simulation.metrics, simulation.health, simulation.page
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        for stop in signal.SIGTERM, signal.SIGINT:
            stack.callback(signal.signal, stop, signal.signal(stop, signal.default_int_handler))
        try:
            url = stack.enter_context(listener.serve(settings.http, *served))
        except SettingsError:
            if settings.http != Settings().http:
                raise
            # The service or another demo has the usual port.
            url = stack.enter_context(listener.serve("127.0.0.1:0", *served))
        _introduce(url, endless)
        guide = Guide(url, can_answer=simulation.page.takes_actions)
        simulation.health.ready()
        for number, cycle in enumerate(islice(plant.cycles(), curves)):
            if line := wear.add(cycle):
                print(line, flush=True)
            verdict = simulation.step(cycle)
            outcome = scorecard.add(cycle, verdict)
            if line := guide.line(cycle, verdict) if endless else outcome:
                print(line, flush=True)
            if endless and number > _HEAD_START:
                time.sleep(_PAUSE_SECONDS)
    scorecard.show()
    wear.show()


def _introduce(url: str, endless: bool) -> None:
    print(
        f"A simulated plant: {', '.join(plant.MACHINES)}. About {plant.FAULT_RATE:.0%} of its "
        "cycles get a fault, of which the detector is told nothing.\n"
        f"The {plant.WEARING_SENSOR}'s tool wears slowly, then fails, and is mended.\n"
        f"Live page: {url}/  Metrics: {url}/metrics\n"
        + ("Ctrl-C ends the demo and shows the score.\n" if endless else ""),
        file=sys.stderr,
    )
