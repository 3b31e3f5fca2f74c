"""Files of bare numbers, as benchmark sets have them: the shape of their lines, and the titles between instances."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from itertools import groupby
from typing import NamedTuple, TypeVar

from didpcp import InstanceError
from didpcp.models._source import Source
from didpcp.models._text import Tokens, is_infinity, is_number

T = TypeVar("T")

_SEPARATORS = ',;"'
_SPACES = dict.fromkeys(map(ord, _SEPARATORS), " ")


class Line(NamedTuple):
    number: int
    text: str
    words: list[str]

    @property
    def is_numeric(self) -> bool:
        return all(word.isdigit() or is_number(word) or is_infinity(word) for word in self.words)


@dataclass(frozen=True)
class Numbers:
    """The lines of one instance, without the empty ones."""

    source: Source
    lines: Sequence[Line]
    titles: Sequence[str] = ()
    """The lines of text above them."""

    @cached_property
    def widths(self) -> list[int]:
        """How many numbers each line has. Layouts with the same count of numbers differ in this."""
        return [len(line.words) for line in self.lines]

    def tokens(self) -> Tokens:
        for number, text, _ in self.lines:
            if "," in text and re.search(r"\d,\d", text) and re.search(r"\d\"?[\s;]+\"?\d", text):
                raise self.source.error("write decimals with a point, and no thousands separator", number)
        lines = [(line.number, line.text) for line in self.lines]
        return Tokens(self.source.path, separators=_SEPARATORS, lines=lines)

    def is_numbered(self, first: int, count: int) -> bool:
        """Whether ``count`` lines, from the line at ``first``, begin with 0, 1, 2, ... or with 1, 2, 3, ..."""
        labels = [line.words[0] for line in self.lines[first : first + count]]
        return any(labels == [str(start + k) for k in range(count)] for start in (0, 1))

    @property
    def name(self) -> str:
        named = (match[1] for title in self.titles[::-1] if (match := re.fullmatch(r"(?i)instance:?\s+(\S+)", title)))
        return next(named, None) or next((title for title in self.titles[::-1] if re.search(r"\w", title)), "")


def filled_lines(source: Source) -> list[Line]:
    texts = ((number, text.partition("#")[0]) for number, text in enumerate(source.lines, 1))
    return [Line(number, text, words) for number, text in texts if (words := text.translate(_SPACES).split())]


def numbers_of(source: Source, lines: Sequence[Line] | None = None) -> Numbers:
    """The whole file, from the first line that holds only numbers. A rule such as ``-----`` may end it."""
    lines = list(filled_lines(source) if lines is None else lines)
    while len(lines) > 1 and re.fullmatch(r"[-+*=_\s]{3,}|\s*EOF\s*", lines[-1].text):
        lines.pop()
    first = next((k for k, line in enumerate(lines) if line.is_numeric), 0)
    return Numbers(source, lines[first:], [line.text.strip() for line in lines[:first]])


def read_chosen(source: Source, parse: Callable[[Numbers], T], lines: Sequence[Line] | None = None) -> T:
    """Parse the chosen one of the instances that lines of text set apart. Their count may come first."""
    lines = filled_lines(source) if lines is None else lines
    sections: list[Numbers] = []
    titles: list[str] = []
    for is_numeric, group in groupby(lines, lambda line: line.is_numeric):
        if is_numeric:
            sections.append(Numbers(source, list(group), titles))
        else:
            titles = [line.text.strip(" \t" + _SEPARATORS) for line in group]
    count = sections.pop(0).tokens() if len(sections) > 1 and sections[0].widths == [1] else None
    # Text among the numbers of one instance is a fault, and not the title of another.
    if (count or len(sections) > 1) and any(_fits(section, parse) for section in sections[:2]):
        if count and (claimed := count.integer("the number of instances")) != len(sections):
            raise count.error(f"the file promises {claimed} instances, but holds {len(sections)}")
        return parse(sections[source.pick([section.name for section in sections])])
    whole_file = numbers_of(source, lines)
    instance = parse(whole_file)
    source.pick([whole_file.name])
    return instance


def _fits(section: Numbers, parse: Callable[[Numbers], object]) -> bool:
    with suppress(InstanceError):
        parse(section)
        return True
    return False
