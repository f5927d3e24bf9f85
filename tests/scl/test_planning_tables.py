import pytest

from models.device import Span
from models.faults import InputError
from models.market import Bank
from scl.banks import read_feeders, read_lines
from scl.ders import read_ders

HEADER = "name,kind,bus,rated_kw,rated_kva,capacity_kwh,soc\n"


@pytest.fixture
def file(tmp_path):
    def write(text, encoding="utf-8"):
        (tmp_path / "list.csv").write_bytes(text.encode(encoding))
        return tmp_path / "list.csv"

    return write


def test_ratings_become_ranges(file):
    sun, store = read_ders(file(HEADER + "a,pv,83.3,100,,,\nb,storage,701.1.2,50,40,200,0.25"), [])
    assert (sun.bus, sun.w, sun.rated_va, sun.rated_var) == ("83.3", Span(0, 1e5), 1e5, 1e5)
    assert (store.w, store.energy_wh, store.line) == (Span(-4e4, 4e4), 5e4, 3)


def test_a_list_from_a_european_spreadsheet(file):
    text = "Name;Kind;Bus;Rated kW;Capacity kWh;SoC\r\nb;Storage;83.3;12,5;40;50 %\r\n;;;;;\r\n"
    (store,) = read_ders(file(text, "utf-16"), [])
    assert (store.bus, store.w.high, store.energy_wh) == ("83.3", 12_500, 20_000)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ("a,storage,1,5,,,0.5", ":2: .*capacity_kwh"),
        ("a,storage,1,5,,10,50", ":2: column soc: 50 is out of range"),
        ("a,load,1,5,,,", ":2: .*plans no load"),
        ("a,pv,,5,,,", ":2: column bus"),
        ("a,pv,1,,,,", ":2: .*rated_kw"),
        ("a,pv,1,5,,,\nA,pv,2,5,,,", ":3: .*on line 2 too"),
        ("", "no row"),
    ],
)
def test_faults_in_the_list(file, rows, message):
    with pytest.raises(InputError, match=message):
        read_ders(file(HEADER + rows), [])


def test_a_bank_has_one_rating(file):
    text = "name,bank,bank_kva,load_kw\na,N,,1\nb,N,900,1\nc,,,1\n"
    assert read_feeders(file(text), [])[1] == (Bank("N", 9e5), Bank("c"))
    with pytest.raises(InputError, match=":5: bank 'N' has another"):
        read_feeders(file(text + "d,N,800,1"), [])


def test_every_bank_is_connected(file):
    text = "from,to,r_ohm,x_ohm\nA,Grid,1,2\n"
    assert read_lines(file(text), [Bank("A")], [])[0].other == "grid"
    with pytest.raises(InputError, match="bank 'B' is not connected"):
        read_lines(file(text + "B,C,1,2"), [Bank("A"), Bank("B")], [])
