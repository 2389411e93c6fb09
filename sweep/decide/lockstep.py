"""Work that waits for solves, written as generators, so that the solves of many cases go out in one batch.

A piece of work yields a list of what it wants to know, and is sent the answers in the same order. It sees
nothing of the work beside it, so a case has the same answer alone and in any company.
"""

from collections.abc import Callable, Generator, Iterable, Mapping
from typing import Any, TypeVar

T = TypeVar("T")
Work = Generator[list[Any], list[Any], T]
Servers = Mapping[type, Callable[[list[Any]], list[Any]]]  # by the type of what is asked: answers for a batch


def together(works: Iterable[Work[T]]) -> Work[list[T]]:
    """The results of several pieces of work, each of which takes one step in every round."""
    running = dict(enumerate(works))
    results: list[Any] = [None] * len(running)
    answers: dict[int, Any] = dict.fromkeys(running)
    while True:
        asked = {}
        for number, answer in answers.items():
            try:
                asked[number] = running[number].send(answer)
            except StopIteration as end:
                results[number] = end.value
        if not asked:
            return results
        given = iter((yield [each for own in asked.values() for each in own]))
        answers = {number: [next(given) for _ in own] for number, own in asked.items()}


def finish(work: Work[T], servers: Servers) -> T:
    """Do a piece of work to its end."""
    answers: Any = None
    while True:
        try:
            asked = work.send(answers)
        except StopIteration as end:
            return end.value
        by_type = {
            kind: iter(servers[kind]([each for each in asked if type(each) is kind]))
            for kind in dict.fromkeys(map(type, asked))
        }
        answers = [next(by_type[type(each)]) for each in asked]
