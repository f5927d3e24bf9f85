import codecs
import zipfile

import openpyxl
import pytest

from models.device import Kind
from scl import Column, _limits, read_device_list, read_table
from tests.scl.samples import faults_of, saved

CLEAN = """group,name,kind,address,rated_kw,soc,trip_on_stop
Süd,Dach 1,pv,10.0.0.1:502,1250.5,,
Süd,Akku,storage,10.0.0.2:502,50,0.25,
Nord,Boiler,water_heater,10.0.0.3:502,3,,true
"""
GERMAN = CLEAN.replace(",", ";").replace("1250.5", "1.250,5").replace("0.25", "0,25")
ROWS = [line.split(",") for line in CLEAN.splitlines()]


@pytest.fixture
def read(tmp_path):
    return lambda content, *more, **options: read_device_list(
        saved(tmp_path, content, "devices.csv"), *more, **options
    )


def test_the_clean_list(read):
    warnings = []
    south, north = read(CLEAN, warnings)
    assert (south.name, north.name, warnings) == ("Süd", "Nord", [])
    assert [(d.name, d.rated_w, d.line) for d in south.devices] == [
        ("Dach 1", 1250500, 2),
        ("Akku", 50e3, 3),
    ]
    assert (north.devices[0].kind, north.devices[0].trip_on_stop) == (Kind.WATER_HEATER, True)


SAVED = {
    "bom": codecs.BOM_UTF8 + CLEAN.encode(),
    "utf-16 and tabs": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r").encode("mac-roman"),
    "dos": CLEAN.encode("cp850") + b"\x1a",
    "decomposed": CLEAN.replace("ü", "u\u0308"),
    "semicolons": GERMAN,
    "sep line": "sep=;\n" + GERMAN,
    "spaces in numbers": GERMAN.replace("1.250", "1\u202f250"),
    "quoted thousands": CLEAN.replace("1250.5", '"1,250.50"'),
    "title": "Devices, as built\nname\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n,,,,,,\n\n"),
    "empty columns": "".join(f",{line},,\n" for line in CLEAN.splitlines()),
    "short rows": CLEAN.replace(",,\n", "\n"),
    "padding": CLEAN.replace(",", " , "),
    "headings": CLEAN.replace("rated_kw", "Rated (kW)").replace("name,kind", "NAME,Type"),
    "words": CLEAN.replace("water_heater", "Water Heater").replace("true", "Yes"),
    "units": CLEAN.replace(",50,0.25", ",50 kW,25%").replace(",3,,", ",3,-,"),
    "percent heading": CLEAN.replace("soc", "SoC (%)").replace("0.25", "25"),
    "remarks": CLEAN.replace("stop\n", "stop,Notes,Type\n").replace("true", 'true,"a,\nb",X1'),
    "total and comment": CLEAN + "Total,,,,1303.5,,\n# checked\n",
    "repeated header": CLEAN.replace("Nord", CLEAN.splitlines()[0] + "\nNord"),
}


@pytest.mark.parametrize("form", SAVED)
def test_a_list_as_people_save_it_equals_the_clean_one(read, form):
    assert read(SAVED[form]) == read(CLEAN)


@pytest.mark.parametrize(
    ("name", "encoding"),
    [
        ("Éolienne côté", "cp1252"),
        ("Größe", "cp1252"),
        ("Słoneczna", "cp1250"),
        ("Инвертор 1", "cp1251"),
        ("光伏逆变器", "gbk"),
        ("太陽光パネル", "cp932"),
    ],
)
def test_a_code_page_is_guessed_aloud(read, name, encoding):
    warnings = []
    (group,) = read(f"name,kind,rated_kw\n{name},pv,1\n".encode(encoding), warnings)
    assert (group.name, group.devices[0].name) == ("Plant", name)
    assert [(w.line, "not UTF-8" in w.cause) for w in warnings] == [(2, True)]


def test_a_code_page_can_be_named(read):
    (group,) = read("name,kind,rated_kw\nΨύξη,pv,1\n".encode("cp1253"), encoding="cp1253")
    assert group.devices[0].name == "Ψύξη"


@pytest.mark.parametrize(
    ("delimiter", "cell", "other", "kw"),
    [
        (",", "1.500", "2", 1.5),
        (",", '"1,500"', "2", None),
        (",", '"1,500"', "2.5", None),
        (",", '"1,5"', "2", 1.5),
        (";", "1,500", "2", None),
        (";", "1,500", "2,5", 1.5),
        (";", "1.500", "2", None),
        (";", "1.500", "2,5", None),
        (";", "1.500", "2.5", 1.5),
        (";", "0,500", "2", 0.5),
        (";", "1.500.000", "2", 1.5e6),
        (";", "1'500", "2", 1500),
        ("\t", "1,5E+03", "2", 1500),
    ],
)
def test_a_mark_that_may_group_thousands_is_never_guessed(read, delimiter, cell, other, kw):
    rows = [["name", "kind", "rated_kw"], ["1.1", "pv", cell], ["1.2", "pv", other]]
    text = "\n".join(map(delimiter.join, rows))
    if kw is None:
        (fault,) = faults_of(read, text)
        assert (fault.line, fault.cause[:15], "ambiguous" in fault.cause) == (
            2,
            "column rated_kw",
            True,
        )
    else:
        assert read(text)[0].devices[0].rated_w == kw * 1e3


@pytest.mark.parametrize(
    ("old", "new", "line", "told"),
    [
        ("storage", "storgae", 3, "column kind: 'storgae' is not known; did you mean storage?"),
        (",soc,", ",sco,", 1, "did you mean soc?"),
        ("trip_on_stop", "trip_on_stp", 1, "did you mean trip_on_stop?"),
        ("rated_kw", "Rated (MW)", 1, "did you mean rated_kw?"),
        (",kind,", ",knid,", 1, "did you mean kind?"),
        (",soc,", ",Rated kW,", 1, "are both rated_kw"),
        (",50,", ",50 MW,", 3, "give it in kW"),
        (",50,", ",-50,", 3, "column rated_kw: -50 is out of range"),
        (",50,", ",5 0,", 3, "not a number"),
        (",50,", ",inf,", 3, "not a number"),
        (",50,", ",1e999,", 3, "not a number"),
        (",50,", ",#REF!,", 3, "formula"),
        (",50,", ",,", 3, "rated_kw: a storage needs it"),
        ("0.25", "25", 3, "give 0 to 1"),
        ("true", "maybe", 4, "neither yes nor no"),
        ("true", "true,extra", 4, "more cells than the header"),
        ("Boiler", "Akku", 4, "also on line 3"),
        ("Boiler", "", 4, "column name: it is empty"),
        ("Boiler", "Boi\x07ler", 4, "control character"),
        ("Akku", '"Akku', 3, "quotation mark"),
    ],
)
def test_a_mistake_is_told_with_row_column_and_cause(read, old, new, line, told):
    faults = faults_of(read, CLEAN.replace(old, new))
    assert any(fault.line == line and told in str(fault) for fault in faults), faults


@pytest.mark.parametrize(
    ("content", "told"),
    [
        (b"", "empty"),
        (b"a,b\n1,2\n", "no row is a header"),
        (b"name,kind\n", "no device"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR" + bytes(range(256)), "not text"),
        (b"\xd0\xcf\x11\xe0", ".xls"),
        (CLEAN.encode().replace(b"Boiler", b"B\xf6iler"), "another encoding"),
        (b"PK\x03\x04broken", "not a readable .xlsx"),
    ],
    ids=range(7),
)
def test_other_files_are_told_apart(read, content, told):
    assert told in faults_of(read, content)[0].cause


def test_slips_in_the_group_column_are_warned_of(read):
    warnings = []
    read(CLEAN.replace("Süd,Akku", "süd,Akku").replace("Nord", ""), warnings)
    assert sorted(warning.line for warning in warnings) == [3, 4]


def test_limits(read, monkeypatch):
    many = "name,kind\n" + "x,y\n" * 5000
    assert len(faults_of(read, many)) == _limits.FAULTS + 1
    monkeypatch.setattr(_limits, "DEVICES", 2)
    assert "limit of 2 devices" in faults_of(read, CLEAN)[0].cause


def workbook(path, change=None):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    sheet = book.create_sheet("Devices")
    sheet.append(["Site list"])
    for row in ROWS:
        typed = [
            True if c == "true" else float(c) if c[:1].isdigit() and ":" not in c else c
            for c in row
        ]
        sheet.append([cell or None for cell in typed])
    sheet.merge_cells("A3:A4")
    if change:
        sheet[change[0]] = change[1]
    book.save(path)
    return path


def test_a_workbook_equals_the_clean_list(tmp_path, read):
    assert read_device_list(workbook(tmp_path / "a.xlsx")) == read(CLEAN)


def test_a_workbooks_number_is_never_ambiguous(tmp_path):
    path = workbook(tmp_path / "a.xlsx", ("E4", 1.125))
    assert read_device_list(path)[0].devices[1].rated_w == 1125


def test_a_formula_with_no_result_is_not_an_empty_cell(tmp_path):
    faults = faults_of(read_device_list, workbook(tmp_path / "a.xlsx", ("F4", "=1/4")))
    assert (faults[0].line, "formula" in faults[0].cause) == (4, True)


def test_a_workbook_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    path = workbook(tmp_path / "a.xlsx")
    with zipfile.ZipFile(path, "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("padding", bytes(2**21))
    monkeypatch.setattr(_limits, "TABLE_BYTES", 2**20)
    assert "unpacked" in faults_of(read_device_list, path)[0].cause


def test_other_lists_use_the_same_reader(tmp_path):
    columns = [Column("bus", ("node",), required=True), Column("kw", numeric=True)]
    table = read_table(saved(tmp_path, "Feeder\nNode;kW\n632.1;1,5\n671;much\n"), columns)
    assert [(r.cells["bus"], table.number(r, "kw")) for r in table.rows] == [
        ("632.1", 1.5),
        ("671", None),
    ]
    assert [fault.line for fault in table.findings.errors] == [4]
