"""Versioned msgpack payloads from the network."""

from typing import TypeVar

import msgpack
import msgspec

from onboard.errors import InputError
from onboard.inputs.settings import checked

WIRE_VERSION = 1
LARGEST_PAYLOAD_BYTES = 16 * 2**20

_S = TypeVar("_S", bound=msgspec.Struct)


def read_payload(data: bytes, kind: type[_S], what: str) -> _S:
    """Decode `data` as a `kind`. Unknown keys are ignored, so that senders can add some."""
    if len(data) > LARGEST_PAYLOAD_BYTES:
        raise InputError(f"{what} has {len(data)} bytes; the limit is {LARGEST_PAYLOAD_BYTES}")
    try:
        values = msgpack.unpackb(data)
    except (ValueError, TypeError, msgpack.UnpackException) as error:
        raise InputError(f"{what} is not valid msgpack") from error
    if not isinstance(values, dict) or values.get("v") != WIRE_VERSION:
        raise InputError(f"{what} is not a msgpack map with v = {WIRE_VERSION}")
    return checked(values, kind, what)
