import pytest

from ehystream_connectors.pipeline.spill_file import SpillFile


def test_a_full_disk_is_explained_and_loses_nothing():
    spill_file = SpillFile()
    spill_file["press"] = b"kept"
    spill_file._db.execute("PRAGMA max_page_count = 10")
    with pytest.raises(OSError, match=r"'press'.* disk is full; point TMPDIR"):
        spill_file["press"] = bytes(100_000)
    assert dict(spill_file) == {"press": b"kept"}
