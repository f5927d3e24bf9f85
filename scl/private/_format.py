"""The names that mark the project's elements. They are stored in users' files: never change one."""

from scl.reader import Element

TYPE = "der-gateway"
URN = "urn:der-gateway:scl:"
VERSION = 1
NAMESPACE = f"{URN}{VERSION}"

GATEWAY = "Gateway"
POINT_MAP = "PointMap"
GROUP = "Group"


def is_ours(private: Element) -> bool:
    return private.get("type", "").strip().lower() == TYPE or any(
        isinstance(child.tag, str) and child.tag.startswith(f"{{{URN}") for child in private
    )


def privates_of(element: Element) -> list[Element]:
    """The project's `Private` elements at any depth below `element`."""
    return [private for private in element.iter("{*}Private") if is_ours(private)]
