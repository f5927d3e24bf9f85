"""Times the loading of SCL against open61850's reader, and against the size of the file.

    python -m benchmarks.scl_load [FILE [IED]]

With no FILE it takes the largest in ../shared/data/scl, or failing that one that `init` writes.
Exits 1 if a target is missed.
"""

import argparse
import copy
import gc
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

from lxml import etree
from open61850.scl import load_ieds, load_model

from models.device import Device, Kind
from models.group import Group
from models.link import Link
from scl import InitOptions, load_site, survey, write_site

SHARED = Path(__file__).parents[2] / "shared" / "data" / "scl"
ROUNDS = 7


def best_seconds(*jobs: Callable[[], object]) -> list[float]:
    """The least processor time of each job. They take turns, so that load hits them alike."""
    best = [float("inf")] * len(jobs)
    for _ in range(ROUNDS):
        for index, job in enumerate(jobs):
            gc.collect()
            start = time.process_time()
            job()
            best[index] = min(best[index], time.process_time() - start)
    return best


def generated(path: Path, devices: int) -> Path:
    link = Link(address="127.0.0.1:1502")
    members = tuple(Device(f"PV{n}", Kind.PV, link=link, rated_w=5e3) for n in range(devices))
    write_site(path, [Group("Plant", members)], InitOptions(member_devices=True))
    return path


def multiplied(source: Path, path: Path, ied_name: str, times: int, chosen_too: bool) -> Path:
    """Repeats the other IEDs and the types, and if asked the chosen IED's logical devices."""
    tree = etree.parse(source)
    root = tree.getroot()
    (chosen,) = (ied for ied in root.iterchildren("{*}IED") if ied.get("name") == ied_name)
    originals = [
        *((ied, "name") for ied in root.iterchildren("{*}IED") if ied is not chosen),
        *((device, "inst") for device in chosen.iter("{*}LDevice") if chosen_too),
        *((template, "id") for template in root.iterfind("{*}DataTypeTemplates/*")),
    ]
    for original, key in originals:
        for number in range(times - 1):
            twin = copy.deepcopy(original)
            twin.set(key, f"{original.get(key)}x{number}")
            twin.attrib.pop("ldName", None)
            for element in list(twin.iter(etree.Element)):
                for name in ("lnType", "type") if key == "id" else ("lnType",):
                    if element.get(name):
                        element.set(name, f"{element.get(name)}x{number}")
                if element.get("type") == "der-gateway":
                    element.getparent().remove(element)
            original.addnext(twin)
    tree.write(path, encoding="utf-8")
    return path


def growth(label: str, small: Path, large: Path, ied: str) -> bool:
    def load_small_ten_times() -> None:
        """As long a job as the other: a short one alone would catch the machine's best moments."""
        for _ in range(10):
            load_site(small, ied)

    all_small, ten = best_seconds(load_small_ten_times, lambda: load_site(large, ied))
    one = all_small / 10
    sizes = f"{small.stat().st_size / 1e6:.1f} to {large.stat().st_size / 1e6:.1f} MB"
    print(f"{label}, {sizes}: {one:.3f} to {ten:.3f} s, {ten / one:.1f} times (target: 12)")
    return ten <= 12 * one


def footprint(path: Path, ied: str) -> None:
    """In a process of its own, whose peak memory is then that of the load."""
    code = (
        "import re, sys, time, scl; scl.load_site(*sys.argv[1:]); print(time.process_time(), "
        "re.search(r'VmHWM:\\s*(\\d+)', open('/proc/self/status').read())[1])"
    )
    output = subprocess.check_output([sys.executable, "-c", code, path, ied])
    seconds, peak_kb = map(float, output.split())
    size = path.stat().st_size / 1e6
    print(f"One IED of {size:.0f} MB: {seconds:.1f} s with imports, peak {peak_kb / 1e3:.0f} MB")


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("file", nargs="?", type=Path)
    parser.add_argument("ied", nargs="?", help="default: the one with the most logical nodes")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        small = generated(folder / "small.scd", 200)
        largest = max(SHARED.glob("*.*d"), key=lambda path: path.stat().st_size, default=small)
        file = arguments.file or largest
        ied = (
            arguments.ied
            or max((len(list(site.ied.nodes())), site.ied.name) for site in survey(file).sites)[1]
        )
        ours, model, blocks = best_seconds(
            lambda: load_site(file, ied), lambda: load_model(file, ied), lambda: load_ieds(file)
        )
        print(f"{file.name}, IED {ied}: {ours:.3f} s")
        print(f"  {ours / model:.2f} of open61850's load_model, {model:.3f} s (target: below 1)")
        print(f"  {ours / blocks:.2f} of its load_ieds, {blocks:.3f} s, which expands no type")
        tenfold = multiplied(file, folder / "ten.scd", ied, 10, True)
        met = growth("That file tenfold", file, tenfold, ied) and ours < model
        large = generated(folder / "large.scd", 2000)
        met &= growth("200 to 2,000 member devices", small, large, "GW")
        if file != small:
            times = max(1, round(130e6 / file.stat().st_size))
            footprint(multiplied(file, folder / "huge.scd", ied, times, False), ied)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
