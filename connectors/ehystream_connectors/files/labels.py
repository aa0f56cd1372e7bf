"""What the labels in a file mean: good, a fault, or unknown."""

import logging
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ehystream_connectors.files import numbers
from ehystream_connectors.files.errors import FileError
from ehystream_connectors.messages.readings import MAX_NAME_LENGTH
from ehystream_connectors.messages.records import Answer

log = logging.getLogger(__name__)


def _words(text: str) -> frozenset[str]:
    return frozenset(text.split())


# These are compared without letter case, spaces, dots, hyphens and underscores.
_GOOD = _words(
    "ok okay good pass passed normal nominal healthy accept accepted io gut nofault nodefect"
)
_FAULT = _words(
    "nok notok ng nogood bad fail failed failure fault faulty defect defective reject rejected "
    "scrap anomaly anomalous abnormal outlier nio schlecht"
)
_UNKNOWN = _words("unknown unlabelled unlabeled untested nottested pending tbd")
_YES = _words("1 true yes y t wahr ja")
_NO = _words("0 false no n f falsch nein")
# In a field with such a name, "true" or 1 may well mean good.
_NAMES_OF_GOOD = _GOOD | {"valid", "success", "successful", "quality", "conforming"}
_NEGATIONS = _words("not non no n")
_LISTED = 8  # values that fit in a message


class LabelOptions(NamedTuple):
    """The field that holds the labels, and the values that the user calls good and faulty."""

    field: str = ""
    good: Sequence[str] = ()
    fault: Sequence[str] = ()


class Meanings:
    """Decides once what each of a file's labels means, and logs that.

    `counts` says how many curves have each set of labels. If there is no label, or the meaning of
    one is in doubt, FileError names the flag that settles it.
    """

    def __init__(
        self, counts: Mapping[tuple[str, ...], int], options: LabelOptions, path: Path
    ) -> None:
        self._field, self._path = options.field, path
        self._good, self._fault = {*map(_key, options.good)}, {*map(_key, options.fault)}
        self._counts: Counter[str] = Counter()
        self._spellings: dict[str, str] = {}
        for labels, count in counts.items():
            for label in labels or [""]:
                self._counts[_key(label)] += count
                self._spellings.setdefault(_key(label), label.strip())
        self._check_stated_values()
        self._answers = {key: self._decide(key) for key in self._counts}
        self._check_answers()
        self._announce()

    def answer(self, labels: Sequence[str]) -> Answer | None:
        """A curve's answer, or None if it is unknown. One faulty sample makes the curve a fault."""
        answers = [self._answers[_key(label)] for label in labels or [""]]
        names = (answer for answer in answers if isinstance(answer, str))
        if any(answers):
            return next(names, True)
        return False if False in answers else None

    def _check_stated_values(self) -> None:
        if both := self._good & self._fault:
            raise self._error(f"{min(both)!r} is given as both --good-label and --fault-label")
        for flag, stated in ("--good-label", self._good), ("--fault-label", self._fault):
            if stated and not stated & self._counts.keys():
                found = self._listed(list(self._counts))
                raise self._error(f"no curve has the {flag} {min(stated)!r}; there are {found}")

    def _decide(self, key: str) -> Answer | None:
        if key in self._good:
            return False
        if key in self._fault:
            return self._as_fault(key)
        if key == "none":  # as in "defect: none", unless good curves are spelt in another way
            return None if self._good or (_GOOD | _NO) & self._counts.keys() else False
        if numbers.is_missing(key) or key in _UNKNOWN:
            return None
        if key in _GOOD or key in _FAULT:
            return key in _FAULT
        if self._good and self._fault:
            return None
        if self._good or self._fault:
            return self._as_fault(key) if self._good else False
        return self._guess(key)

    def _guess(self, key: str) -> Answer:
        is_letter = len(key) == 1 and key.isalpha()
        if key in _YES | _NO and not (is_letter and self._has_other_letters()):
            if _sounds_good(self._field):
                raise self._doubt(key, "in a field of this name it may mean good or faulty")
            return key in _YES
        if numbers.is_number(key) or is_letter:
            raise self._doubt(key, "it may mean good or faulty")
        return self._as_fault(key)

    def _has_other_letters(self) -> bool:
        """An F is "false" beside a T, but "fail" beside a P."""
        return any(len(key) == 1 and key.isalpha() for key in self._counts.keys() - _YES - _NO)

    def _as_fault(self, key: str) -> Answer:
        if key in _FAULT | _YES | _NO or numbers.is_missing(key):
            return True
        if len(name := self._spellings[key]) > MAX_NAME_LENGTH:
            raise self._error(f"the label {name!r:.40} has more than {MAX_NAME_LENGTH} characters")
        return name

    def _check_answers(self) -> None:
        answers = self._answers
        if all(answer is None for answer in answers.values()):
            raise self._error("no curve has a label there")
        named = [key for key, _ in self._counts.most_common() if isinstance(answers[key], str)]
        are_most = 2 * sum(self._counts[key] for key in named) > self._counts.total()
        if are_most and False not in answers.values() and not self._fault:
            raise self._doubt(named[0], "none of the labels is a usual word for good")

    def _announce(self) -> None:
        groups: dict[str, list[str]] = {"good": [], "fault": [], "unknown": []}
        for key, answer in self._answers.items():
            groups["unknown" if answer is None else "fault" if answer else "good"].append(key)
        read = "; ".join(f"{name}: {self._listed(keys)}" for name, keys in groups.items() if keys)
        log.info("labels in %r: %s", self._field, read)
        good, faults = (sum(self._counts[k] for k in groups[name]) for name in ("good", "fault"))
        if 0 < good < faults and not (self._good or self._fault):
            log.warning("most labels were read as faults; if that is wrong, give --good-label")

    def _listed(self, keys: list[str]) -> str:
        keys = sorted(keys, key=lambda key: -self._counts[key])
        shown = [f"{self._spellings[k]!r:.40} ({self._counts[k]:,})" for k in keys[:_LISTED]]
        more = f" and {len(keys) - _LISTED:,} more" if len(keys) > _LISTED else ""
        return ", ".join(shown) + more

    def _doubt(self, key: str, why: str) -> FileError:
        return self._error(
            f"the label {self._spellings[key]!r:.40} is unclear, since {why}; give --good-label "
            f"or --fault-label. The labels are {self._listed(list(self._counts))}"
        )

    def _error(self, problem: str) -> FileError:
        return FileError(f"{self._path}: --label-field {self._field!r}: {problem}")


def _key(label: str) -> str:
    """What the spellings of one label share, such as 1 and 1.0, or NOK and n.ok."""
    text = label.strip().casefold()
    if numbers.is_missing(text):
        return text
    if numbers.is_number(text):
        with suppress(ValueError):
            return f"{numbers.parse(text, 'comma' if ',' in text else 'point'):.15g}"
        return text
    return re.sub(r"[\s._-]", "", text) or text


def _sounds_good(field: str) -> bool:
    words = set(re.findall(r"[a-z]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", field).lower()))
    return bool(words & _NAMES_OF_GOOD) and not words & _NEGATIONS
