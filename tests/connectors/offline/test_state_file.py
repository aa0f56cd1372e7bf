import pytest

from ehystream.errors import SnapshotError
from ehystream_connectors.config.settings import Settings
from ehystream_connectors.offline import state_file
from ehystream_connectors.pipeline import Pipeline
from tests.support.pipeline import feed, record


def test_every_cut_every_changed_byte_and_an_added_byte_are_noticed(tmp_path):
    pipeline, path = Pipeline(Settings(cut="cycle")), tmp_path / "state"
    feed(pipeline, [record(sensor=sensor, id=1, value=1) for sensor in "ab"])
    state_file.save(pipeline, path)
    good = path.read_bytes()
    cut = [good[:at] for at in range(len(good))]
    changed = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(len(good))]
    for bad in (*cut, *changed, good + b"\0"):
        path.write_bytes(bad)
        with pytest.raises(SnapshotError):
            state_file.load(pipeline, path)
