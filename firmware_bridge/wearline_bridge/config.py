"""The `[[link]]` table of the agent's config."""

import re
from collections import Counter
from collections.abc import Iterable
from typing import Literal

from msgspec import Struct

from wearline.errors import InputError
from wearline.names import check_name
from wearline_bridge.modbus.registers import (
    ADDRESSES,
    BIT_TABLES,
    MOST_REGISTERS,
    Order,
    Table,
    ValueType,
    locate,
    width,
)

Checksum = Literal["auto", "crc16", "xor", "none"]
DEVICES = range(1, 256)


def check_range(key: str, value: float | None, least: float, most: float) -> None:
    if value is not None and not least <= value <= most:
        raise InputError(f"`{key}` is {value}; give a value from {least} to {most}")


def _check_unique(key: str, names: Iterable[str]) -> None:
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(f"`{key}` has the name {name!r} {count} times; use each name once")


class PortConfig(
    Struct, frozen=True, kw_only=True, forbid_unknown_fields=True, tag_field="protocol"
):
    """What every protocol needs."""

    name: str
    port: str
    baud: int = 9600
    framing: str = "8N1"

    def __post_init__(self) -> None:
        check_name(self.name)
        if not (self.port.strip() and self.port.isprintable() and len(self.port) <= 500):
            raise InputError('`port` needs a device such as "/dev/ttyUSB0", or a pyserial URL')
        check_range("baud", self.baud, 50, 12_000_000)
        if not re.fullmatch("[78][NEO][12]", self.framing):
            raise InputError(
                f"`framing` is {self.framing!r}; give the data bits (7 or 8), parity (N, E or O) "
                'and stop bits (1 or 2), as in "8N1"'
            )


class LinesConfig(PortConfig, frozen=True, kw_only=True, tag="lines"):
    """Without `columns`, `header` or `pattern`, a line is JSON or names with values."""

    columns: tuple[str, ...] = ()
    header: bool = False
    pattern: str | None = None
    checksum: Checksum = "auto"
    poll: str | None = None
    poll_s: float = 1.0

    def __post_init__(self) -> None:
        super().__post_init__()
        _check_unique("columns", filter(None, self.columns))
        check_range("poll_s", self.poll_s, 0.01, 86_400)
        if self.columns and not any(self.columns):
            raise InputError("`columns` skips every column; name at least one")
        if self.poll is not None and not re.fullmatch("[\x00-\xff]+", self.poll):
            raise InputError('`poll` needs one character for each byte to send, as in "?\\r\\n"')
        if self.pattern is not None:
            self._check_pattern(self.pattern)

    def _check_pattern(self, pattern: str) -> None:
        if self.columns or self.header:
            raise InputError("`pattern` does not go with `columns` or `header`; keep one of them")
        try:
            groups = re.compile(pattern).groupindex
        except (re.error, OverflowError) as error:
            raise InputError(f"`pattern` is not a regular expression ({error})") from None
        if not groups:
            raise InputError("`pattern` names no field; add a group such as (?P<wear>[-.0-9]+)")

    def field_names(self) -> tuple[str, ...] | None:
        """The fields that this link can yield, or None if only the device knows them."""
        if self.pattern is not None:
            return tuple(re.compile(self.pattern).groupindex)
        if self.columns and not self.header:
            return tuple(filter(None, self.columns))
        return None


class Register(Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """One field, found by its `address` on the wire or by a manual's `number` such as 40001."""

    name: str
    address: int | None = None
    number: int | None = None
    table: Table | None = None
    type: ValueType = "uint16"
    order: Order = "ABCD"
    bit: int | None = None
    device: int | None = None

    def __post_init__(self) -> None:
        if not self.name.strip():
            raise InputError("`name` is empty; give the field's name")
        table, address = self.location()
        if self.table not in (None, table):
            raise InputError(f"`number` {self.number} is in the {table} table; remove `table`")
        if table in BIT_TABLES and (self.type != "uint16" or self.bit is not None):
            raise InputError(f"the {table} table holds single bits; remove `type` and `bit`")
        if self.bit is not None and self.type.startswith("float"):
            raise InputError("`bit` needs an integer; change `type` or remove `bit`")
        check_range("address", address, 0, ADDRESSES - width(self.type))
        check_range("bit", self.bit, 0, 16 * width(self.type) - 1)
        check_range("device", self.device, DEVICES[0], DEVICES[-1])

    def location(self) -> tuple[Table, int]:
        """The table, and the address on the wire."""
        if self.number is not None and self.address is None:
            return locate(self.number)
        if self.address is not None and self.number is None:
            return self.table or "holding", self.address
        raise InputError(
            f"the register {self.name!r} needs either `address` (counted from 0, as on the wire) "
            "or `number` (as in 40001, which is holding address 0)"
        )


class ModbusConfig(PortConfig, frozen=True, kw_only=True, tag="modbus"):
    register: tuple[Register, ...] = ()
    device: int = 1
    poll_s: float = 1.0
    timeout_s: float = 0.5
    retries: int = 1
    echo: bool = False
    max_gap: int = 0
    max_read: int = MOST_REGISTERS

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.register:
            raise InputError("a Modbus link reads nothing without a [[link.register]]; add one")
        if self.framing.startswith("7"):
            raise InputError('Modbus RTU has 8 data bits; set `framing` to "8N1", "8E1" or such')
        _check_unique("register", self.field_names())
        check_range("device", self.device, DEVICES[0], DEVICES[-1])
        check_range("poll_s", self.poll_s, 0.01, 86_400)
        check_range("timeout_s", self.timeout_s, 0.01, 60)
        check_range("retries", self.retries, 0, 10)
        check_range("max_gap", self.max_gap, 0, MOST_REGISTERS)
        widest = max(width(register.type) for register in self.register)
        check_range("max_read", self.max_read, widest, MOST_REGISTERS)

    def field_names(self) -> tuple[str, ...]:
        """The fields that this link can yield."""
        return tuple(register.name for register in self.register)


LinkConfig = LinesConfig | ModbusConfig
