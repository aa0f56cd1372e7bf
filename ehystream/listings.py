"""What a detector lists on request: its patterns of flags, and its labelled curves."""

from dataclasses import dataclass

from ehystream.verdict import Evidence


@dataclass(frozen=True, slots=True)
class Pattern:
    """Flags of one sensor that are alike, however far apart they came.

    Attributes
    ----------
    number
        The `pattern` of their verdicts.
    count
        How many there have been.
    share
        Their share of all the curves that the detector has been given.
    first_seen
        How many curves it had been given at the first of them, counting that one.
    last_seen
        The same at the latest.
    first_id
        The id of the first, if it came with one.
    last_id
        That of the latest.
    kind
        The latest one's kind.
    channel
        The latest one's channel.
    summary
        The latest one's sentence.
    fault
        Whether the pattern was answered as a fault or as good, or None if it is unanswered.
    name
        The name that a fault was given.
    evidence
        Up to eight of its curves in that channel, each with the band of the present reference.
    """

    number: int
    count: int
    share: float
    first_seen: int
    last_seen: int
    first_id: str | None
    last_id: str | None
    kind: str
    channel: str | None
    summary: str
    fault: bool | None
    name: str | None
    evidence: tuple[Evidence, ...]


@dataclass(frozen=True, slots=True)
class LabelledCurve:
    """An example that an answer or a teaching has left.

    Attributes
    ----------
    number
        What `Detector.withdraw` takes. A sensor never gives one twice.
    fault
        Whether it is a fault.
    name
        The fault's name.
    id
        The id that the curve came with, if that is known.
    pattern
        The pattern of its flag, if it was flagged.
    evidence
        For each channel, the curve with the band of the present reference. Channels without names
        are "0", "1" and so on.
    """

    number: int
    fault: bool
    name: str | None
    id: str | None
    pattern: int | None
    evidence: dict[str, Evidence]
