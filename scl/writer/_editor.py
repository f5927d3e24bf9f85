"""Edits an XML file by splicing its bytes, since writing the tree out again would reformat it."""

import re
from collections import defaultdict
from collections.abc import Container, Iterator
from dataclasses import dataclass
from xml.parsers import expat
from xml.sax.saxutils import quoteattr

from lxml import etree

from models.faults import Fault, InputError
from scl.reader import Document, Element, local_name

# The schema's sequences, as one order. Elements of other namespaces come first.
_SEQUENCE = """
    Text Private Header Substation Communication IED DataTypeTemplates Line Process
    SubNetwork BitRate ConnectedAP Address P GSE SMV PhysConn
    Services AccessPoint KDC Authentication LDevice Association LN0 LN AccessControl
    DataSet ReportControl LogControl DOI Inputs Log GSEControl SampledValueControl SettingControl
    LNodeType DOType DAType EnumType
"""
_RANKS = {name: rank for rank, name in enumerate(_SEQUENCE.split())}
_TAG = re.compile(rb"""</?([^\s/>]+)(?:[^>"']++|"[^"]*+"|'[^']*+')*+>""")
_ATTRIBUTE = re.compile(rb"""([^\s=]+)\s*=\s*("[^"]*"|'[^']*')""")


@dataclass(frozen=True, slots=True)
class _Span:
    start: int
    content: int  # just past the start tag
    end: int


class Editor:
    """Collects changes, and leaves the document's tree as it is.

    New elements have no namespace: they take SCL's from where they are put.
    """

    def __init__(self, document: Document) -> None:
        self.document = document
        self._added: dict[Element, list[Element]] = defaultdict(list)  # by parent
        self._removed: dict[Element, Element | None] = {}  # with what takes its place
        self._attributes: dict[Element, dict[str, str]] = defaultdict(dict)
        self._newline = b"\r\n" if b"\r\n" in document.data[:4096] else b"\n"
        self._edits: list[tuple[int, int, bytes]] = []

    def add(self, parent: Element, element: Element) -> Element:
        if parent.getroottree().getroot() is self.document.root:
            self._added[parent].append(element)
        elif (before := _predecessor(parent, _rank(element))) is not None:
            before.addnext(element)
        else:
            parent.insert(0, element)
        return element

    def remove(self, element: Element, successor: Element | None = None) -> None:
        self._removed[element] = successor

    def is_removed(self, element: Element) -> bool:
        return any(each in self._removed for each in (element, *element.iterancestors()))

    def set(self, element: Element, name: str, value: str) -> None:
        """Changes an attribute that the element has."""
        self._attributes[element][name] = value

    def render(self) -> bytes:
        """The changed file, in the encoding that it came in."""
        document, pieces, done = self.document, [], 0
        self._edits = sorted(self._plan(), key=lambda edit: edit[:2])
        for start, end, text in self._edits:
            pieces += [document.data[done:start], text]
            done = end
        data = b"".join([*pieces, document.data[done:]])
        if document.encoding != "utf-8":
            data = data.decode().encode(document.encoding)
        return document.mark + data

    def original_line(self, line: int) -> int:
        """Where a line of the rendered file stood before, or 0 if it is new."""
        data, shift, at, done = self.document.data, 0, 1, 0
        for start, end, text in self._edits:
            at, done = at + data.count(b"\n", done, start), start
            if line <= at + shift:
                break
            if line <= at + shift + text.count(b"\n"):
                return 0
            shift += text.count(b"\n") - data.count(b"\n", start, end)
        return line - shift

    def _plan(self) -> Iterator[tuple[int, int, bytes]]:
        data = self.document.data
        runs: dict[tuple[Element, Element | None], list[Element]] = defaultdict(list)
        for parent, elements in self._added.items():
            if not self.is_removed(parent):
                places = {rank: _predecessor(parent, rank) for rank in set(map(_rank, elements))}
                for element in sorted(elements, key=_rank):
                    runs[parent, places[_rank(element)]].append(element)
        anchors = {each for run in runs for each in run if each is not None}
        spans = self._spans({*anchors, *self._removed, *self._attributes})
        for element, successor in self._removed.items():
            holder, span = element.getparent(), spans[element]
            if holder is not None and not self.is_removed(holder):
                start = span.start
                while data[start - 1] in b" \t\r\n":
                    start -= 1
                indent = self._indent(span)
                text = b"" if successor is None else self._text(successor, holder, indent)
                yield start, span.end, text
        for element, values in self._attributes.items():
            for found in _ATTRIBUTE.finditer(data, spans[element].start, spans[element].content):
                if (name := found[1].decode()) in values and not self.is_removed(element):
                    yield *found.span(2), quoteattr(values[name]).encode()
        for (parent, before), elements in runs.items():
            yield self._insertion(parent, before, elements, spans)

    def _insertion(
        self,
        parent: Element,
        before: Element | None,
        elements: list[Element],
        spans: dict[Element, _Span],
    ) -> tuple[int, int, bytes]:
        span = spans[parent if before is None else before]
        indent = self._indent(span) + (self._step() if before is None else b"")
        text = b"".join(self._text(element, parent, indent) for element in elements)
        if before is not None:
            return span.end, span.end, text
        if span.content < span.end:
            return span.content, span.content, text
        name = self._tag(span.start)[1]  # it was written <LN/>, and now needs an end tag
        closing = self._newline + self._indent(span) + b"</" + name + b">"
        return span.end - 2, span.end, b">" + text + closing

    def _text(self, element: Element, parent: Element, indent: bytes) -> bytes:
        step = self._step()
        etree.indent(element, step.decode(), level=len(indent) // len(step))
        encoding = "utf-8" if self.document.encoding.startswith("utf") else "ascii"
        text = etree.tostring(element, encoding=encoding, xml_declaration=False, with_tail=False)
        if parent.prefix:  # the file writes <scl:LN>
            declared = f"<{element.tag!s} xmlns={quoteattr(parent.nsmap[parent.prefix])}"
            text = declared.encode() + text[1 + len(str(element.tag)) :]
        return self._newline + indent + text.replace(b"\n", self._newline)

    def _step(self) -> bytes:
        found = (self.document.root.text or "").rpartition("\n")[2]
        return found.encode() if found and not found.strip(" \t") else b"  "

    def _indent(self, span: _Span) -> bytes:
        before = self.document.data[max(0, span.start - 200) : span.start].rpartition(b"\n")[2]
        return b"" if before.strip() else before

    def _tag(self, start: int) -> re.Match[bytes]:
        found = _TAG.match(self.document.data, start)
        assert found is not None
        return found

    def _spans(self, wanted: Container[Element]) -> dict[Element, _Span]:
        """lxml knows no byte offsets, so expat walks the file in step with the tree."""
        elements = self.document.root.iter(etree.Element)
        parser = expat.ParserCreate("utf-8")
        spans: dict[Element, _Span] = {}
        stack: list[tuple[Element, int]] = []

        def close(_name: str) -> None:
            element, start = stack.pop()
            if element in wanted:
                opening = self._tag(start)
                last = opening if opening[0].endswith(b"/>") else self._tag(parser.CurrentByteIndex)
                spans[element] = _Span(start, opening.end(), last.end())

        parser.StartElementHandler = lambda *_: stack.append(
            (next(elements), parser.CurrentByteIndex)
        )
        parser.EndElementHandler = close
        try:
            parser.Parse(self.document.data, True)
        except expat.ExpatError as error:
            cause = f"the XML cannot be edited: {expat.ErrorString(error.code)}"
            raise InputError(Fault(cause, "correct it", self.document.file, error.lineno)) from None
        return spans


def _rank(element: Element) -> int:
    return _RANKS.get(local_name(element), -1)


def _predecessor(parent: Element, rank: int) -> Element | None:
    """The last child that the schema puts no later than an element of this rank."""
    children = parent.iterchildren(etree.Element, reversed=True)
    return next((child for child in children if _rank(child) <= rank), None)
