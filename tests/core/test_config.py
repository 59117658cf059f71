from typing import Annotated, Literal

import pytest
from msgspec import Meta, Struct

from wearline.config import parse_config
from wearline.errors import InputError


class Gauge(Struct, tag="gauge", tag_field="kind"):
    name: str
    upper: float | None = None
    window: Literal["mean", "peak"] = "mean"

    def __post_init__(self):
        if self.upper == 13:
            raise InputError("upper may not be 13")


class Switch(Struct, tag="switch", tag_field="kind"):
    name: str


class Machine(Struct):
    id: str
    sensor: tuple[Gauge | Switch, ...] = ()


class Site(Struct):
    town: str
    port: Annotated[int, Meta(ge=1)] = 80
    lead_h: dict[str, float] = {}


class Plant(Struct):
    site: Site
    machine: list[Machine] = []


GOOD = """\
[site]
town = "Köln"
port = 8080
lead_h = {press = 1, lathe = 2}

[[machine]]
id = "press"

[[machine]]
id = "lathe"

[[machine.sensor]]
kind = "gauge"
name = "wear"
upper = 1
"""


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_file_reads_the_same_however_it_was_saved(encoding, line_end):
    plant = parse_config(GOOD.replace("\n", line_end).encode(encoding), Plant, "plant.toml")
    assert plant == Plant(
        Site("Köln", 8080, {"press": 1, "lathe": 2}),
        [Machine("press"), Machine("lathe", (Gauge("wear", 1.0),))],
    )


def test_an_ambiguous_code_page_is_refused_in_a_value_but_not_in_a_comment():
    assert parse_config(f"# Łódź\n{GOOD}".encode("cp1250"), Plant, "plant.toml").site.town == "Köln"
    with pytest.raises(InputError, match=r"\[site\], town: .* save the file as UTF-8"):
        parse_config(GOOD.replace("Köln", "Łódź").encode("cp1250"), Plant, "plant.toml")


WEAR = "[[machine]] 'lathe', [[machine.sensor]] 'wear'"


@pytest.mark.parametrize(
    ("right", "wrong", "expected"),
    [
        ("upper", "uper", f"{WEAR}: the key 'uper' is not known; did you mean 'upper'?"),
        ("upper = 1", 'upper = "1"', f"{WEAR}, upper: expected a number, not text in quotes."),
        ("upper = 1", "upper = nan", f"{WEAR}, upper: expected a number, not nan."),
        ("upper = 1", "upper = 13", f"{WEAR}: upper may not be 13."),
        ("upper = 1", 'window = "rms"', "window: 'rms' is not known; use one of mean, peak."),
        ('"gauge"', '"gage"', f"{WEAR}, kind: 'gage' is not known; did you mean 'gauge'?"),
        ('kind = "gauge"', "", "kind: this key is missing; use one of gauge, switch."),
        ('id = "lathe"', "", "[[machine]] number 2: 'id' is missing; add id = \"...\"."),
        ("[[machine.sensor]]", "[machine.sensor]", "with double brackets, [[machine.sensor]]."),
        ("8080", "0", "[site], port: expected a whole number >= 1."),
        ("lathe = 2", "lathe = true", "[site.lead_h], lathe: expected a number, not true or"),
        ("upper = 1", "upper = 0,45", "(at line 15, column 10); write decimals with a point."),
        ('"wear"', "wear", "(at line 14, column 8); put text in quotes"),
        ('"wear"', "\u201cwear\u201d", "use straight quotes"),
        ('"wear"', r'"C:\data"', "put text with backslashes in single quotes."),
        (GOOD, "", "'site' is missing; add the table [site]."),
    ],
)
def test_a_mistake_is_named_with_its_file_key_and_fix(right, wrong, expected):
    with pytest.raises(InputError, match=r"^plant\.toml") as refusal:
        parse_config(GOOD.replace(right, wrong).encode(), Plant, "plant.toml")
    assert expected in str(refusal.value)


def test_a_newer_file_is_refused_as_newer_not_as_misspelt():
    class Versioned(Struct):
        version: int = 1

    with pytest.raises(InputError, match="upgrade Wearline"):
        parse_config(b"version = 2\ninvented_later = true", Versioned, "plant.toml")
