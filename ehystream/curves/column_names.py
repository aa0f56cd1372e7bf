"""What a column's name says about it."""

import re
from collections import Counter

_WORDS = {
    "sensor": "sensor machine device asset station spindle",
    "id": "id cycle run curve shot part serial name uuid",
    "index": "index idx row no nr number #",
    "time": "time timestamp ts date datetime day t zeit datum",
    "grid": "grid x position angle step sample wavelength",
    "label": "label labels class target outlier anomaly fault result status ok nok quality",
}
_ROLES = {word: role for role, words in _WORDS.items() for word in words.split()}
_SERIES = re.compile(r"(\D*?)[-+]?\d[\d.,:eE+-]*(\D*)")


def key(name: str) -> str:
    """The name without its letter case and spacing."""
    return " ".join(name.casefold().split())


def role(name: str) -> str | None:
    """Sensor, id, index, time, grid or label, if the name is a usual one for that."""
    if key(name).startswith("unnamed: ") or name == "__index_level_0__":
        return "index"
    bare = re.split(r"[\[(]", name[:80])[0]
    words = re.findall(r"[^\W_]+|^#$", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", bare).casefold())
    if not words or any(word[0].isdigit() for word in words):
        return None
    first, last = _ROLES.get(words[0]), _ROLES.get(words[-1])
    if len(words) == 1:
        return first
    if last in ("id", "index"):
        return "sensor" if first == "sensor" else "id"
    if first == "time" or words[-1] == "timestamp":
        return "time"
    return last if last == "label" else None


def shape(name: str) -> tuple[str, str] | None:
    """The text around the number in a name such as t12 or 00:30."""
    match = _SERIES.fullmatch(key(name)[:80])
    return (match[1], match[2]) if match else None


def series(names: list[str]) -> set[int]:
    """The places of the names that differ only by a number, if most do, and three at least."""
    shapes = [shape(name) for name in names]
    for commonest, count in Counter(filter(None, shapes)).most_common(1):
        if count > max(len(names) / 2, 2):
            return {place for place, match in enumerate(shapes) if match == commonest}
    return set()
