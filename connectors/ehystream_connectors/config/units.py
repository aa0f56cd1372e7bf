"""Finds the unit in the name of an axis."""

import re

# At the end, in round or square brackets, as in "Heat (J/(kg K))". Longer text is a remark.
_UNIT = re.compile(r"(?:\(((?:[^()]|\([^()]*\)){1,24})\)|\[([^\[\]]{1,24})\])\s*$")
_LONGEST_END = 100  # characters that are searched


def unit_in(label: str) -> str:
    """The unit of a label such as "Torque (Nm)" or "Torque [Nm]", or else ""."""
    found = _UNIT.search(label[-_LONGEST_END:])
    unit = (found[1] or found[2]).strip() if found else ""
    return "" if unit == "-" else unit  # which engineers write for a plain number
