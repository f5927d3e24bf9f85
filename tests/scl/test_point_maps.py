import random
import re
from pathlib import Path

import pytest

from models.faults import InputError
from models.point_map import IEEE_1815_2, Table
from scl.point_maps import load_point_map, parse_point_map, profile_names

ROOT = Path(__file__).parents[2]
EXAMPLES = sorted((ROOT / "examples" / "maps").glob("*.toml"))
MODBUS = 'protocol = "modbus"\n'
DNP3 = 'protocol = "dnp3"\n'


def content(points):
    return repr((points.protocol, points.measurements, points.outputs))


def every_map():
    return [load_point_map(str(name), ".") for name in (*profile_names(), *EXAMPLES)]


def test_each_map_reads_the_same_from_its_own_text():
    for points in every_map():
        again = parse_point_map(points.name, points.text, "site.scd", 40)
        assert (again, content(again)) == (points, content(points))


def test_the_maps_in_the_manual_load():
    blocks = re.findall(r"```toml\n(.*?)```", (ROOT / "docs" / "point-maps.md").read_text(), re.S)
    assert blocks
    for block in blocks:
        assert parse_point_map("manual", block).outputs


def test_a_base_is_changed_only_where_the_map_says():
    points = load_point_map("der-without-switch.toml", EXAMPLES[0].parent)
    assert set(points.outputs) == {"limit", "w", "var"}
    assert points.outputs["limit"] is IEEE_1815_2.outputs["limit"]
    assert (points.measurements["w"].scale, points.measurements["w"].table) == (
        1000,
        Table.ANALOG_INPUT,
    )


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text.encode("utf-8-sig"),
        lambda text: text.encode("utf-16"),
        lambda text: text.encode("cp1252"),
        lambda text: text.replace("\n", "\r\n").encode(),
        lambda text: text.replace("\n", "\r").encode(),
        lambda text: text.replace(" = ", "\xa0= ").replace("int32", "INT32").encode(),
    ],
)
def test_a_file_reads_the_same_however_it_was_saved(tmp_path, save):
    clean = load_point_map("inverter", ".")
    (tmp_path / "map.toml").write_bytes(save("# Größe\n" + clean.text))
    assert content(load_point_map("map.toml", tmp_path)) == content(clean)


@pytest.mark.parametrize(
    ("text", "line", "message"),
    [
        ("", 1, "names no protocol"),
        ('protocol = "modbs"', 1, "did you mean modbus?"),
        (MODBUS, 1, "nothing to read"),
        (MODBUS + "[measure.w]\ninput = \n", 3, "not TOML"),
        (MODBUS + "[measure.w]\ninput = 1\nscal = 10", 4, "did you mean scale?"),
        (MODBUS + "[measure.w]\ninput = 1\nscale = 0", 4, "it is zero"),
        (MODBUS + "[measure.w]\ninput = 1\nscale = nan", 4, "not a number"),
        (MODBUS + '[measure.w]\ninput = "1"', 3, "write a whole number"),
        (MODBUS + "[measure.w]\ninput = 70000", 3, "give 0 to 65535"),
        (MODBUS + '[measure.w]\ninput = 65535\ntype = "int32"', 3, "runs past"),
        (MODBUS + "[measure.w]\ninput = 1\nholding = 1", 2, "needs one address"),
        (MODBUS + "[measure.watts]\ninput = 1", 2, "no meaning here"),
        (MODBUS + "[control.w]\ninput = 1", 2, "give one of holding"),
        (MODBUS + '[control.w]\nholding = 1\ntype = "int32"\nfunction = 6', 5, "whole int32"),
        (MODBUS + "[control.on]\ncoil = 1\nfunction = 16", 4, "give 5 or 15"),
        (MODBUS + '[control.limit]\nholding = 1\nsign = "load"', 4, "direction"),
        (MODBUS + "[control.w]\nholding = 1\nenable = { holding = 1 }", 2, "overlap"),
        (MODBUS + "[control]\nw = { holding = 1 }\nvar = { holding = 1 }", 3, "control.var writes"),
        (MODBUS + "[control.w]\nholding = 1\nrelease = -1", 4, "does not fit"),
        (MODBUS + "[control.w]\nholding = 1\nmode = { holding = 2 }", 4, "no value"),
        (DNP3 + "[measure.w]\nholding = 1", 2, "analog_input"),
        (DNP3 + '[control.on]\nbinary_output = 1\noperation = "pulse"', 4, "off_index"),
        ("a = " + "[" * 50_000, 1, "not TOML"),
        ("#" * 200_000, 1, "over 100000 characters"),
    ],
    ids=lambda value: str(value)[-30:],
)
def test_a_mistake_is_named_with_its_line(text, line, message):
    with pytest.raises(InputError) as raised:
        parse_point_map("m", text, "site.scd", 101)
    fault = raised.value.faults[0]
    assert (fault.file, fault.line) == ("site.scd", 100 + line)
    assert message in str(fault)


def test_every_mistake_is_reported_at_once():
    with pytest.raises(InputError) as raised:
        parse_point_map("m", MODBUS + "[measure]\nw = { input = -1 }\nvar = { inpt = 2 }\n")
    assert [fault.line for fault in raised.value.faults] == [3, 4]


@pytest.mark.parametrize("name", ["relai", "", "nul\0", "/dev/null", "x" * 5000], ids=range(5))
def test_a_missing_map_names_the_profiles(tmp_path, name):
    with pytest.raises(InputError, match=r"built-in profile \(.*relay"):
        load_point_map(name, tmp_path)


def test_mutated_maps_end_in_a_map_or_our_own_error(tmp_path):
    seeds = [points.text for points in every_map()]
    words = sorted({word for text in seeds for word in re.findall(r'"[^"]*"|[\w.]+', text)})
    words += [
        "-1",
        "1e400",
        "inf",
        "9" * 5000,
        "true",
        "false",
        "[]",
        "{}",
        "[1]",
        "1979-05-27",
        "0",
    ]
    generator, loaded = random.Random(1815), 0
    for _ in range(800):
        tokens = re.findall(r'"[^"]*"|[\w.]+|.', generator.choice(seeds), re.S)
        for _ in range(generator.randint(1, 3)):
            spots = [at for at, token in enumerate(tokens) if token[0].isalnum() or token[0] == '"']
            tokens[generator.choice(spots)] = generator.choice(words)
        data = bytearray("".join(tokens).encode())
        if generator.random() < 0.3:
            at = generator.randrange(len(data))
            data[at : at + generator.randrange(9)] = generator.randbytes(generator.randrange(4))
        (tmp_path / "m.toml").write_bytes(data)
        try:
            loaded += bool(load_point_map("m.toml", tmp_path))
        except InputError as error:
            assert all(fault.line > 0 and fault.file.endswith("m.toml") for fault in error.faults)
    assert 10 < loaded < 790
