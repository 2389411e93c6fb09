"""Read XML element by element, within limits and without expanding entities."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import IO, Any

from sweep.inputs.table.archives import Member, check_document, readable
from sweep.inputs.table.delimited import decoded
from sweep.model.errors import InputError


def elements(member: Member) -> Iterator[Any]:
    """Each element as it ends."""
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import iterparse

    with readable(member.name), decoded(member, None) as text:
        try:
            yield from (element for _, element in iterparse(_Bounded(member.name, text)))
        except DefusedXmlException:
            raise InputError(
                f"{member.name} declares XML entities, which are not expanded. Remove them."
            ) from None


def tag_of(element: Any) -> str:
    """Without its namespace."""
    return element.tag.rpartition("}")[2]


def fields_of(element: Any) -> dict[str, str]:
    """The text of all elements within one, by tag."""
    return {tag_of(child): (child.text or "").strip() for child in element.iter()}


@dataclass
class _Bounded:
    """A text from its first tag, up to the limit for XML."""

    name: str
    text: IO[str]
    size: int = 0

    def read(self, size: int) -> str:
        block = self.text.read(size)
        first, self.size = self.size == 0, self.size + len(block)
        check_document(self.name, self.size)
        return block.lstrip() if first else block
