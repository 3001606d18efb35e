"""What the atomic registers have in common."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Annotated, NamedTuple

from syndrome_ref.machine import Message

CodedElement = Annotated[bytes, "coded"]


class Tag(NamedTuple):
    z: int
    writer: int


FIRST_TAG = Tag(0, 0)


@dataclass(frozen=True)
class TagReply(Message):
    t: Tag


def tag_after(replies: Iterable[TagReply], writer: int) -> Tag:
    return Tag(max(reply.t for reply in replies).z + 1, writer)
