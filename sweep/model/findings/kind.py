"""How a kind of finding is declared: its weight, what it states, and the remedy.

The two texts are templates over a finding's values. A field's format may be a method of `Wording`, as in
`{npv:money}` or `{key:key}`, and `{@years:option}` gives such a method the word itself. The statement is for
any reader. The remedy is for whoever writes the study, so only it may name a key or an option in plain text.
"""

from enum import IntEnum
from functools import partial
from typing import NamedTuple


class Weight(IntEnum):
    """How much a finding matters to a decision."""

    DETAIL = 0
    WORTH_KNOWING = 1
    CHANGES_VERDICT = 2


class Kind(NamedTuple):
    weight: Weight
    statement: str
    remedy: str = ""


detail, worth_knowing, changes_verdict = (partial(Kind, weight) for weight in Weight)
