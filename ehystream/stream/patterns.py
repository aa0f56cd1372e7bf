"""Groups a sensor's flags that are alike, however far apart they come."""

import numpy as np
from msgspec import Struct

from ehystream.curves.parsing import Curve
from ehystream.curves.window import Samples
from ehystream.methods.calibrated.signatures import direction
from ehystream.verdict import Verdict

MAX_PATTERNS = 32
KEPT_CURVES = 8  # of each pattern: these are drawn, and become its examples
# A flag joins the pattern whose mean it is most like, if their directions have this cosine, and
# neither is this many times as far out as the other.
MIN_SIMILARITY, MAX_RATIO = 0.6, 2.0
MEMORY = 20  # flags over which that mean is taken
PATIENCE = 200  # curves: when there is no room, a pattern that has been away so long counts half


class Member(Struct):
    """One of a pattern's flags."""

    id: str | None
    fingerprint: int
    curve: Curve


class Group(Struct):
    """A pattern. `Pattern` explains the fields that the two share.

    Attributes:
        signature: The mean of its flags'. For breaches it is empty, and `limit` says of what.
        episode: That of its latest flag, and `position` the place of that in the history's count.
    """

    number: int
    signature: Samples
    limit: str | None
    first_seen: int
    first_id: str | None
    last_seen: int = 0
    last_id: str | None = None
    count: int = 0
    kind: str = ""
    channel: str | None = None
    summary: str = ""
    members: list[Member] = []
    fault: bool | None = None
    name: str | None = None
    episode: int | None = None
    position: int = 0

    def add(self, member: Member, signature: Samples, verdict: Verdict, seen: int) -> None:
        """Count a flag. Of the first 64, the kept ones are ever further apart."""
        self.count, self.last_seen, self.last_id = self.count + 1, seen, member.id
        self.signature = self.signature + (signature - self.signature) / min(self.count, MEMORY)
        self.kind, self.channel = verdict.kind or "", verdict.channel
        self.summary = verdict.summary or ""
        if len(self.members) < KEPT_CURVES:
            self.members.append(member)
        elif self.count % min(self.count // KEPT_CURVES + 1, KEPT_CURVES) == 0:
            self.members = [*self.members[1:], member]


class Patterns(Struct):
    """The patterns that are kept, and how many there have been."""

    groups: list[Group] = []
    count: int = 0

    def find(self, number: int) -> Group | None:
        """The pattern with this number, if it is still kept."""
        return next((group for group in self.groups if group.number == number), None)

    def add(self, member: Member, signature: Samples | None, verdict: Verdict, seen: int) -> Group:
        """Put a flag into the pattern that it is like, or a new one. A breach has no signature."""
        limit = None
        if breach := verdict.breach:
            is_low = breach.lower is not None and (breach.value or 0) < breach.lower
            limit = repr((verdict.channel, breach.measure, breach.lower, breach.upper, is_low))
        if signature is None:
            signature = np.zeros((0, 0), np.float32)
        group = self._like(signature, limit)
        if group is None:
            if len(self.groups) >= MAX_PATTERNS:
                least = min(self.groups, key=lambda each: _worth(each, seen))
                self.groups = [each for each in self.groups if each is not least]
            self.count += 1
            group = Group(self.count, signature, limit, seen, member.id)
            self.groups.append(group)
        group.add(member, signature, verdict, seen)
        return group

    def _like(self, signature: Samples, limit: str | None) -> Group | None:
        if limit is not None:
            return next((group for group in self.groups if group.limit == limit), None)
        # A flag that a good answer has not excused is not of that pattern, however near.
        groups = [
            g for g in self.groups if g.signature.shape == signature.shape and g.fault is not False
        ]
        if not groups:
            return None
        ways, sizes = direction(np.array([signature, *(group.signature for group in groups)]))
        apart = np.abs(np.log(sizes[1:] / sizes[0]))
        similarity = ways[1:] @ ways[0] * (apart < np.log(MAX_RATIO))
        # Of two that fit, the larger takes it, or one stray flag would go on splitting a kind.
        weights = np.log([min(group.count, MEMORY) for group in groups]) / 20
        best = int(np.where(similarity >= MIN_SIMILARITY, similarity + weights, 0).argmax())
        return groups[best] if similarity[best] >= MIN_SIMILARITY else None


def _worth(group: Group, seen: int) -> float:
    return group.count * (1 + (group.fault is not None)) / (seen - group.last_seen + PATIENCE)
