"""Writes the demo's simulated plant to standard output as JSON Lines, without end."""

import sys
import time

from ehystream_connectors.messages import Reading, encode_reading
from ehystream_connectors.plant import cycles

# Twenty curves a second: the four machines are warm after ten seconds.
PAUSE_SECONDS = 0.05

for cycle in cycles():
    sys.stdout.buffer.write(encode_reading(Reading(cycle.sensor, cycle.id, None, cycle.values)))
    print(flush=True)
    time.sleep(PAUSE_SECONDS)
