"""Writes the demo's simulated plant to standard output as JSON Lines, without end."""

import sys
import time

from ehystream_connectors.demo.plant import cycles
from ehystream_connectors.messages.output import encode_reading
from ehystream_connectors.messages.records import Reading

# Twenty curves a second: the four machines are warm after ten seconds.
PAUSE_SECONDS = 0.05

for cycle in cycles():
    sys.stdout.buffer.write(encode_reading(Reading(cycle.sensor, cycle.id, None, cycle.values)))
    print(flush=True)
    time.sleep(PAUSE_SECONDS)
