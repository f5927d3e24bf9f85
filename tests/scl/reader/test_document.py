import codecs
import re

import pytest

from scl import _limits, load_site
from tests.scl.samples import GROUP, VENDOR, faults_of, line_with, saved, vendor


def named(name, declared):
    return vendor(("UTF-8", declared), group=GROUP.replace("PV1", name))


@pytest.mark.parametrize(
    ("name", "declared", "encoding", "mark"),
    [
        ("Süd", "UTF-8", "utf-8", codecs.BOM_UTF8),
        ("Süd", "UTF-16", "utf-16-le", codecs.BOM_UTF16_LE),
        ("Süd", "UTF-8", "utf-16-be", codecs.BOM_UTF16_BE),
        ("Süd", "UTF-16", "utf-16-le", b""),
        ("Süd", "utf-16", "utf-8", b""),
        ("Süd", "ISO-8859-1", "latin-1", b""),
        ("Süd", "UTF-8", "cp1252", b""),
        ("光伏逆变器", "GB2312", "gb2312", b""),
        ("光伏逆變器", "GB2312", "gbk", b""),
        ("光伏逆变器", "GB2312", "utf-8", b""),
        ("光伏逆变器", "UTF-8", "gbk", b""),
        ("Инвертор", "windows-1251", "cp1251", b""),
        ("Инвертор", "UTF-8", "cp1251", b""),
        ("Süd", "no-such-encoding", "utf-8", b""),
    ],
)
def test_text_survives_any_encoding(tmp_path, name, declared, encoding, mark):
    site = load_site(saved(tmp_path, mark + named(name, declared).encode(encoding)))
    assert site.groups[0].devices[0].name == name
    assert bool(site.warnings) == (declared == "UTF-8" and not encoding.startswith("utf"))


def _out_of_order():
    start, end = VENDOR.index("<DataTypeTemplates>"), VENDOR.index("</SCL>")
    return vendor((VENDOR[start:end], ""), ("<Header id='vendor' />", VENDOR[start:end]))


def _prefixed():
    return re.sub(r"<(/?)(?=[A-Z])", r"<\1s:", VENDOR).replace("xmlns=", "xmlns:s=")


@pytest.mark.parametrize(
    "text",
    [
        vendor(("2003/SCL", "2006/SCL")),
        vendor((' xmlns="http://www.iec.ch/61850/2003/SCL"', "")),
        vendor(("<SCL ", '<!DOCTYPE SCL SYSTEM "absent.dtd">\n<SCL ')),
        vendor(("<Val>k</Val>", "<Val>\n  <!-- kilo -->k\n</Val>")),
        vendor(ieds='<Private type="x"><IED name="Copy"/><![CDATA[<!DOCTYPE a [ ]>]]></Private>'),
        "\n\n" + VENDOR,
        VENDOR.replace("\n", "\r\n"),
        _out_of_order(),
        _prefixed(),
    ],
    ids=range(9),
)
def test_spellings_of_the_same_xml_give_the_same_model(tmp_path, text):
    assert load_site(saved(tmp_path, text)).ied == load_site(saved(tmp_path, VENDOR)).ied


def test_xml_that_is_not_well_formed_is_refused_with_its_line(tmp_path):
    text = vendor(nodes='<LN desc="A & B"/>')
    (fault,) = faults_of(load_site, saved(tmp_path, text))
    assert (fault.line, "not well-formed" in fault.cause) == (line_with(text, "A & B"), True)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("entity", ['"aaaa"', 'SYSTEM "secret.txt"'])
def test_entities_are_refused(tmp_path, entity, encoding):
    text = vendor(("<SCL ", f"<!-- a -->\n<!DOCTYPE SCL [<!ENTITY e {entity}>]>\n<SCL "))
    (fault,) = faults_of(load_site, saved(tmp_path, text.replace(">k<", ">&e;<").encode(encoding)))
    assert (fault.line, "entities" in fault.cause) == (3, True)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        ("name,kind\n", "not XML"),
        ("<html/>", "not SCL"),
        ("<SCL/>", "no IED"),
        ("<SCL>" + "<a>" * 5000 + "</a>" * 5000 + "</SCL>", "nested"),
    ],
    ids=range(5),
)
def test_other_files_are_told_apart(tmp_path, content, cause):
    assert cause in faults_of(load_site, saved(tmp_path, content))[0].cause


def test_a_missing_file_a_folder_and_a_huge_file_are_refused(tmp_path):
    huge = tmp_path / "huge.scd"
    with huge.open("wb") as file:
        file.truncate(_limits.SCL_BYTES + 1)
    assert "No such file" in faults_of(load_site, tmp_path / "absent.scd")[0].cause
    assert "directory" in faults_of(load_site, tmp_path)[0].cause
    assert "512 MiB" in faults_of(load_site, huge)[0].cause


@pytest.mark.parametrize(("indent", "end"), [("", "\n"), ("    ", "\r\n")])
def test_lines_are_right_far_down_a_file(tmp_path, indent, end):
    faulty = '<LN lnClass="GGIO" inst="1" lnType="absent"/>'
    also = '<LN lnClass="GGIO" inst="2" lnType="absent">\n\n</LN>'
    text = vendor(nodes="\n" * 70_000 + f"{indent}{faulty}\n{indent}{also}", group=GROUP)
    path = saved(tmp_path, text.replace("\n", end))
    lines = [warning.line for warning in load_site(path).warnings]
    assert lines == [line_with(text, faulty), line_with(text, also)]
