import csv
import io
from contextlib import redirect_stdout

from hypothesis import example, given, settings
from hypothesis import strategies as st

from ehystream.fleet import SensorStatus
from ehystream.verdict import Indices, Verdict
from ehystream_connectors.messages.output import from_verdict
from ehystream_connectors.messages.records import Reading
from ehystream_connectors.offline import printers
from ehystream_connectors.offline.shift_summary import ShiftSummary
from tests.support.verdicts import event, shift


@settings(deadline=None, derandomize=True)
@given(st.floats() | st.floats(0, 100))
@example(9.9e-5)
@example(1e-4)
@example(1e16)
@example(9999999999999998.0)
def test_csv_spells_numbers_as_python_does_and_keeps_them_in_their_columns(number):
    indices = Indices(1.0, 2.0, 3.0, 4.0, 5.0, number)
    verdict = Verdict("normal", score=number, threshold=6.5, p_value=0.25, indices=indices)
    (message,) = from_verdict(Reading("=s", "c", None, {}), verdict, None)
    with redirect_stdout(io.StringIO()) as out:
        printers.Csv().observe(message)
    (row,) = csv.DictReader(io.StringIO(out.getvalue()))
    numbers = {"score": number, "threshold": 6.5, "p_value": 0.25, **indices._asdict()}
    wanted = {"sensor": "'=s", "id": "c", "status": "normal"}
    wanted |= {name: repr(value) for name, value in numbers.items()}
    assert {name: cell for name, cell in row.items() if cell} == wanted


def test_the_table_gives_a_shifts_episode(capsys):
    table = printers.Table()
    table.observe(shift("a", episode=3))
    table.observe(event("a"))
    _, first, second = capsys.readouterr().out.splitlines()
    assert first.endswith(" shift (episode 3): the peak has been higher")
    assert second.endswith(" regime_change: a new normal was adopted")


def test_the_summary_is_silent_without_a_shift_and_lists_only_the_last_ten(caplog):
    caplog.set_level("INFO", "ehystream_connectors")
    summary, sensor = ShiftSummary(), SensorStatus("a", "active", 1.0)
    summary.observe(event("a"))
    summary.show([sensor])
    assert caplog.messages == []
    for n in range(1, 13):
        summary.observe(shift("a", 10 * n, episode=n))
    sensor.shift_episode = 12
    summary.show([sensor])
    assert caplog.messages[:2] == [
        "shifts: 12, sensors still shifted: 1; the last 10 follow",
        "sensor 'a': shift at curve c30, episode 3: the peak has been higher",
    ]
    assert len(caplog.messages) == 11
