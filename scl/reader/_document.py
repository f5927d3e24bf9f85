"""An SCL file as XML, with no entity expanded and nothing fetched."""

import codecs
import re
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from lxml import etree

from models.faults import Fault, InputError
from scl import _limits as limits
from scl._encodings import decodes, guess_code_page, marked_encoding, stray_byte_line
from scl._files import FilePath, read_bytes
from scl._spelling import quoted

Element = etree._Element

_DECLARED = re.compile(rb"\s*<\?xml[^>]{0,100}?encoding\s*=\s*[\"']([\w.-]{1,40})[\"']")
_DEFINITIONS = re.compile(
    rb"(?:\s++|<\?.*?\?>|<!--.*?-->)*+<!DOCTYPE(?:[^\[>\"']++|\"[^\"]*+\"|'[^']*+')*+\[", re.DOTALL
)
_EARLY_SPACE = re.compile(rb"(\s+)(<\?xml\s[^>]*>)")
_CHUNK = 2**20
_ELEMENT_LINES = 65535
# Tools declare the old, small character set and write its successor.
_SUPERSETS = {"gb2312": "gb18030", "gbk": "gb18030", "shift_jis": "cp932", "euc_kr": "cp949"}


def local_name(element: Element) -> str:
    """The tag without its namespace, which differs between tools; empty for a comment."""
    tag = element.tag
    return tag.rpartition("}")[2] if isinstance(tag, str) else ""


def line_of(element: Element) -> int:
    line = element.sourceline or 0
    if line < _ELEMENT_LINES:
        return line
    # Further down, libxml2 gives the line on which the nearest following text ends.
    nearest: Element | None = element
    while nearest is not None:
        if text := nearest.text or (None if len(nearest) else nearest.tail):
            return line - text.count("\n")
        nearest = nearest[0] if len(nearest) else None
    return line


@dataclass(frozen=True)
class Document:
    file: str
    root: Element
    data: bytes  # in UTF-8, whatever the file's encoding
    encoding: str
    mark: bytes  # the file's byte-order mark
    warnings: tuple[Fault, ...]

    @cached_property
    def ieds(self) -> list[Element]:
        return list(self.root.iterchildren("{*}IED"))

    @cached_property
    def ieds_by_name(self) -> dict[str, list[Element]]:
        named = defaultdict(list)
        for ied in self.ieds:
            named[ied.get("name", "")].append(ied)
        return dict(named)

    @cached_property
    def types(self) -> dict[tuple[str, str], list[Element]]:
        """The templates by kind and id. A faulty file has several under one id."""
        types = defaultdict(list)
        for templates in self.root.iterchildren("{*}DataTypeTemplates"):
            for template in templates.iterchildren(etree.Element):
                types[local_name(template), template.get("id", "").strip()].append(template)
        return dict(types)

    @cached_property
    def connections(self) -> dict[str, list[Element]]:
        """The ConnectedAP elements by IED name."""
        connections = defaultdict(list)
        for point in self.root.iterfind("{*}Communication/{*}SubNetwork/{*}ConnectedAP"):
            connections[point.get("iedName", "")].append(point)
        return dict(connections)


def read_document(path: FilePath) -> Document:
    return parse(read_bytes(path, limits.SCL_BYTES), str(path))


def parse(raw: bytes, file: str, wanted: Callable[[Element], bool] | None = None) -> Document:
    """An IED that is not `wanted` is emptied once parsed: a tree is many times its text's size."""
    warnings: list[Fault] = []
    data, encoding, mark = _to_utf8(raw, file, warnings)
    if early := _EARLY_SPACE.match(data):
        data = early[2] + early[1] + data[early.end() :]  # keeps every line's number
    if found := _DEFINITIONS.match(data):
        cause = "the DOCTYPE defines entities or defaults, which SCL does not use"
        line = data.count(b"\n", 0, found.end()) + 1
        raise InputError(Fault(cause, "remove the DOCTYPE", file, line))
    try:
        root = _tree(data.replace(b"\r\n", b"\n"), wanted)  # one line end, for `line_of`
    except etree.XMLSyntaxError as error:
        raise InputError(_syntax_fault(error, data, file)) from None
    if local_name(root) != "SCL":
        cause = f"this is not SCL: its root element is {quoted(local_name(root))}"
        raise InputError(Fault(cause, "give an SCD, CID, ICD or IID file", file, line_of(root)))
    return Document(file, root, data, encoding, mark, tuple(warnings))


def _tree(data: bytes, wanted: Callable[[Element], bool] | None) -> Element:
    options: dict[str, Any] = {
        "encoding": "utf-8",
        "resolve_entities": False,
        "no_network": True,
        "huge_tree": True,  # vendors embed whole project archives as text
        "collect_ids": False,
    }
    if wanted is None:
        root: Element = etree.fromstring(data, etree.XMLParser(**options))
        return root
    parser = etree.XMLPullParser(events=("end",), tag="{*}IED", **options)
    for start in range(0, len(data), _CHUNK):
        parser.feed(data[start : start + _CHUNK])
        for _, ied in parser.read_events():
            if len(list(ied.iterancestors())) == 1 and not wanted(ied):
                for device in ied.iterfind("{*}AccessPoint/{*}Server/{*}LDevice"):
                    del device[:]
    return parser.close()


def _syntax_fault(error: etree.XMLSyntaxError, data: bytes, file: str) -> Fault:
    if not data.lstrip().startswith(b"<"):
        cause = "this is not XML" if data.strip() else "the file is empty"
        return Fault(cause, "give an SCL file, which gateway init makes of a device list", file, 1)
    reason = re.sub(r", line \d+, column \d+$", "", error.msg or "").strip()[:200]
    if "depth" in reason:
        return Fault("elements are nested beyond the limit", "", file, error.lineno or 1)
    cause = f"the XML is not well-formed: {reason}"
    return Fault(cause, "correct it, or export the file again", file, error.lineno or 1)


def _to_utf8(raw: bytes, file: str, warnings: list[Fault]) -> tuple[bytes, str, bytes]:
    marked, mark = marked_encoding(raw)
    data = raw[len(mark) :]
    declared = _declared_encoding(data)
    if marked not in (None, "utf-8"):
        encoding = str(marked)
    elif data.isascii():
        return data, marked or declared, mark
    elif decodes(data, "utf-8"):
        # Text in a code page is all but never valid UTF-8: an editor has saved it anew.
        return data, "utf-8", mark
    elif decodes(data, _SUPERSETS.get(declared, declared)):
        encoding = _SUPERSETS.get(declared, declared)
    elif line := stray_byte_line(data):
        cause = "the XML is not well-formed: it is UTF-8, and this line is in another encoding"
        raise InputError(Fault(cause, "type its accents again", file, line))
    else:
        encoding, line, example = guess_code_page(data)
        cause = f"the file is not {declared} and was read as {encoding}, giving {quoted(example)}"
        warnings.append(Fault(cause, "if that is wrong, save it as UTF-8", file, line))
    try:
        return data.decode(encoding).encode(), encoding, mark
    except UnicodeError:
        cause = f"the file begins as {encoding} and does not go on so"
        raise InputError(Fault(cause, "export it again", file, 1)) from None


def _declared_encoding(data: bytes) -> str:
    """UTF-8 unless the declaration names an encoding in which it could itself be written."""
    found = _DECLARED.match(data)
    try:
        name = codecs.lookup(found[1].decode()).name if found else "utf-8"
        return name if b"<?xml \\u+-".decode(name) == "<?xml \\u+-" else "utf-8"
    except (LookupError, ValueError):
        return "utf-8"
