"""Reading the versioned JSON that trackers and priors are stored as."""

from typing import TypeVar

import msgspec

from wearline.errors import InputError, NewerFormatError

Stored = TypeVar("Stored")


class _Versioned(msgspec.Struct):
    version: int = 1


def decode_stored(data: bytes, kind: type[Stored], what: str, supported: int) -> Stored:
    try:
        version = msgspec.json.decode(data, type=_Versioned).version
        if version <= supported:
            return msgspec.json.decode(data, type=kind)
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise InputError(f"{what} is not valid: {error}.") from error
    raise NewerFormatError(what, version, supported)
