from ehystream_connectors.demo.plant import LASTING_FAULT, WEARING_SENSOR, Cycle
from ehystream_connectors.demo.wear_log import WearLog
from tests.support.verdicts import shift


def test_only_a_shift_of_the_tool_during_its_fault_reports_it(capsys):
    wear, said = WearLog(), []
    shifted = {2: WEARING_SENSOR, 13: WEARING_SENSOR, 32: "another"}
    for n in range(40):
        fault = LASTING_FAULT if n // 10 % 2 else None
        said.append(wear.add(Cycle(WEARING_SENSOR, f"c{n}", {}, fault)))
        assert wear.add(Cycle("another", f"c{n}", {}, None)) is None
        if n in shifted:
            assert wear.event(shift(shifted[n], n)).endswith("the peak has been higher")
    assert {n: line.split()[1] for n, line in enumerate(said) if line} == {
        10: "fails",
        20: "mended",
        30: "fails",
    }
    wear.show()
    assert capsys.readouterr().out.endswith("1 of 2 reported as a shift, within 4 cycles.\n")
