"""A sensor's state as a later release might store it."""

import msgspec

from ehystream.storage.envelope import Envelope


def _rewrapped(data, versions_ahead=0, edit=lambda fields: None):
    envelope = Envelope("data", data[:4], int.from_bytes(data[4:6]))
    fields = msgspec.msgpack.decode(envelope.unwrap(data)[1])
    edit(fields)
    later = envelope._replace(version=envelope.version + versions_ahead)
    return later.wrap(msgspec.msgpack.encode(fields))


def _with_detector(state, **changes):
    return _rewrapped(state, edit=lambda f: f.update(detector=_rewrapped(f["detector"], **changes)))


def _with_settings(state, **settings):
    return _with_detector(state, edit=lambda fields: fields["settings"].update(settings))


NEWER_STATES = {
    "a newer sensor state": lambda state: _rewrapped(state, versions_ahead=1),
    "an unknown field": lambda state: _rewrapped(state, edit=lambda f: f.update(colour="red")),
    "a newer detector snapshot": lambda state: _with_detector(state, versions_ahead=1),
    "an unknown setting": lambda state: _with_settings(state, colour="red"),
    "an unknown method": lambda state: _with_settings(state, method="spectral"),
}
