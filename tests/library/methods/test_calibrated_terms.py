"""The table of terms agrees with the kernels, which index it unchecked, and with stored caches."""

from ehystream.methods.calibrated import features
from ehystream.methods.calibrated.reference import CalibratedReference
from ehystream.methods.calibrated.terms import TERMS

# Users have stored caches of each version, so add a row and never change one.
TERMS_BY_VERSION = {
    2: "near shape slope spectrum outline local step duration comedian",
    3: "near shape slope spectrum outline step duration comedian peak minimum mean end "
    "roughness swing",
}


def test_each_feature_has_its_row_at_its_own_index():
    indices = [getattr(features, name.upper()) for name in TERMS]
    assert indices == list(range(features.AREAS))


def test_other_terms_come_with_another_version():
    assert " ".join(TERMS) == TERMS_BY_VERSION[CalibratedReference.VERSION]
