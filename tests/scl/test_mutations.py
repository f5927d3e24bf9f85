"""Whatever is done to a file, its reader ends in a result or in the project's own error."""

import copy
import io
import os
import random
import zipfile
from collections import Counter

import openpyxl
import pytest
from lxml import etree

from models.faults import InputError
from models.leaves import data_set_leaves
from scl import InitOptions, load_site, read_device_list, read_series, write_site
from tests.scl.samples import GROUP, saved, vendor

ROUNDS = int(os.environ.get("MUTATIONS", "120"))
WORDS = [
    *("", " ", "0", "-1", "1,500", "1e999", "nan", "9" * 5000, "٣", "²", "北", "a.b", "a$b", "a/b"),
    *("x(1)", "(", "%", "A" * 70, "true", "Struct", "Enum", "SE", "LLN0", "@", "tValue", "tAPC"),
    *("units", "multiplier", "goose", "modbus", "../x", "24:00", "+99:00", "0001-01-01", '"', ";"),
]
DEVICES = """group,name,kind,protocol,address,unit,rated_kw,soc,trip_on_stop
A,PV1,pv,sunspec,127.0.0.1:1502,1,100.5,,no
A,Store,storage,goose,,,50,0.5,
"""
SERIES = "Date;Time;Time Zone;kW\n14.03.2030;13:00;CET;1,5\n14 Mar 2030;2:00 pm;+01:00;2\n"


def mutated_bytes(data, rng):
    data = bytearray(data)
    for _ in range(rng.randint(1, 3)):
        at, other = rng.randrange(len(data) + 1), rng.randrange(len(data) + 1)
        data[at : at + rng.choice([0, 1, 1, 8])] = rng.choice(
            [b"", rng.randbytes(1), rng.choice(WORDS).encode(), data[other : other + 30]]
        )
    return bytes(data)


def mutated_tree(data, rng):
    root = etree.fromstring(data)
    for _ in range(rng.randint(1, 4)):
        elements = list(root.iter(etree.Element))[1:]
        element, other = rng.choice(elements), rng.choice(elements)
        action, names = rng.randrange(7), element.keys()
        if action == 0:
            element.getparent().remove(element)
        elif action == 1:
            rng.choice([other, element.getparent()]).append(copy.deepcopy(element))
        elif action == 2:
            element.text = rng.choice(WORDS)
        elif action == 3 and names:
            del element.attrib[rng.choice(names)]
        else:
            element.set(rng.choice([*names, "count", "ix"]), rng.choice(WORDS + other.values()))
        if len(root) == 0:
            break
    return etree.tostring(root)


def mutated_cells(data, rng):
    delimiter = ";" if b";" in data else ","
    rows = [line.split(delimiter) for line in data.decode().splitlines()]
    row = rng.choice(rows)
    row[rng.randrange(len(row))] = rng.choice(WORDS + rng.choice(rows))
    return "\n".join(map(delimiter.join, rows)).encode()


def mutated_workbook(data, rng):
    output = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(data)) as source, zipfile.ZipFile(output, "w") as target:
        victim = rng.choice(["xl/worksheets/sheet1.xml"] * 9 + source.namelist())
        for name in source.namelist():
            part = source.read(name)
            mutate = mutated_tree if "sheet1" in name else mutated_bytes
            target.writestr(name, mutate(part, rng) if name == victim else part)
    return output.getvalue()


def survives(tmp_path, reader, data, mutate, rounds=ROUNDS):
    outcomes = Counter()
    for seed in range(rounds):
        path = saved(tmp_path, mutate(data, random.Random(seed)), "mutant")
        try:
            reader(path)
            outcomes["read"] += 1
        except InputError as error:
            assert error.faults and all(fault.cause for fault in error.faults), seed
            outcomes["refused"] += 1
        except Exception as error:
            error.add_note(f"seed {seed}")
            raise
    assert outcomes["read"] and outcomes["refused"], outcomes


def load_and_walk(path):
    ied = load_site(path).ied
    for _, node in ied.nodes():
        assert node.name.isascii() and len({data.name for data in node.objects}) == len(
            node.objects
        )
        assert all(data_set_leaves(ied, data_set) for data_set in node.data_sets)


@pytest.mark.parametrize("mutate", [mutated_bytes, mutated_tree])
def test_scl_of_another_maker(tmp_path, mutate):
    survives(tmp_path, load_and_walk, vendor(group=GROUP).encode(), mutate, 2 * ROUNDS)


def test_scl_that_init_wrote(tmp_path):
    write_site(tmp_path / "site.scd", read_device_list(saved(tmp_path, DEVICES, "devices.csv")))
    data = (tmp_path / "site.scd").read_bytes()
    survives(tmp_path, load_and_walk, data, mutated_tree, ROUNDS // 3)


@pytest.mark.parametrize("own", [False, True])
def test_scl_that_init_adds_to(tmp_path, own):
    devices = DEVICES if own else DEVICES.replace("goose,", "sunspec,127.0.0.1")
    groups = read_device_list(saved(tmp_path, devices, "devices.csv"))
    write_site(tmp_path / "site.scd", groups)
    data = (tmp_path / "site.scd").read_bytes() if own else vendor(group=GROUP).encode()

    def update(path):
        write_site(tmp_path / "out.scd", groups, InitOptions(into=path))
        (tmp_path / "out.scd").unlink()

    survives(tmp_path, update, data, mutated_tree, ROUNDS // (8 if own else 3))


@pytest.mark.parametrize("mutate", [mutated_bytes, mutated_cells])
@pytest.mark.parametrize(
    ("reader", "text"),
    [(read_device_list, DEVICES), (read_series, SERIES)],
    ids=["devices", "series"],
)
def test_tables(tmp_path, reader, text, mutate):
    survives(tmp_path, reader, text.encode(), mutate)


def test_workbooks(tmp_path):
    book, output = openpyxl.Workbook(), io.BytesIO()
    for line in DEVICES.splitlines():
        book.active.append([int(cell) if cell.isdigit() else cell for cell in line.split(",")])
    book.save(output)
    survives(tmp_path, read_device_list, output.getvalue(), mutated_workbook, ROUNDS // 4)
