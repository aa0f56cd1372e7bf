"""The scoring methods, by name. Each fills in `interface.Reference`."""

from ehystream.methods.calibrated.reference import CalibratedReference
from ehystream.methods.interface import Reference
from ehystream.methods.paper.reference import PaperReference

METHODS: dict[str, type[Reference]] = {
    CalibratedReference.NAME: CalibratedReference,
    PaperReference.NAME: PaperReference,
}
