"""The model flattened to its basic attributes, in the order that MMS and GOOSE carry them."""

from collections.abc import Iterator

from models.ied import Attribute, DataObject, DataSet, Ied, Member

__all__ = ["data_set_leaves", "leaves", "member_roots"]

Part = DataObject | Attribute


def leaves(reference: str, part: Part, fc: str = "") -> Iterator[tuple[str, Attribute]]:
    """The basic attributes of `part` under one functional constraint, or under all."""
    if isinstance(part, Attribute) and fc and part.fc != fc:
        return
    elements = [f"{reference}({i})" for i in range(part.count)] if part.count else [reference]
    for element in elements:
        if isinstance(part, Attribute) and not part.children:
            yield element, part
        for child in part.children:
            yield from leaves(f"{element}.{child.name}", child, fc)


def member_roots(ied: Ied, member: Member) -> list[tuple[str, Part]]:
    """What a data set's member names: one object or attribute, or all objects of a node."""
    node = ied.node(member.reference)
    _, *names = member.reference.split(".")
    parts: list[Part] = list(node.objects) if node else []
    if not names:
        return [(f"{member.reference}.{part.name}", part) for part in parts]
    for name in names[:-1]:
        parts = [child for part in parts if part.name == name for child in part.children]
    return [(member.reference, part) for part in parts if part.name == names[-1]]


def data_set_leaves(ied: Ied, data_set: DataSet) -> list[tuple[str, Attribute]]:
    found = []
    for member in data_set.members:
        within = member.reference
        if member.index is not None:
            within = f"{within}({member.index}).{member.component}".rstrip(".")
        for reference, part in member_roots(ied, member):
            found += [
                (name, leaf)
                for name, leaf in leaves(reference, part, member.fc)
                if name == within or name.startswith((f"{within}.", f"{within}("))
            ]
    return found
