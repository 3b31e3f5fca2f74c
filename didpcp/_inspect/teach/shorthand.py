"""Names the long subexpressions that a printed model would otherwise repeat."""

from __future__ import annotations

import itertools
import re
from collections import Counter

from didpcp._lang.operators import REDUCTIONS
from didpcp._lang.spec import Spec
from didpcp._lang.term import Term, substitute, walk

_LONG = 36
"""Characters. A shorter text is easier to read again than a name is to look up."""
_MOST_NAMES = 20
"""A longer legend would not fit on the screen beside the model."""
_MOST_TERMS = 200
"""Keeps the search for repeated parts quick on a model written by loops."""
# These print as calls, so a name can stand for their text without brackets.
_CALLS = REDUCTIONS | {"where", "min", "max"}


def abbreviate(spec: Spec, sections: dict[str, list[str]]) -> list[str]:
    """Shortens the sections' lines in place, and returns the definitions."""
    roots = list(itertools.islice(spec.terms(), _MOST_TERMS))
    terms = list(itertools.islice(walk(*roots), 50 * _MOST_TERMS))
    uses = Counter([*roots, *(arg for term in terms for arg in term._args)])
    shared = [term for term in terms if term._op in _CALLS and uses[term] > 1][:_MOST_TERMS]
    taken = {variable.name for variable in spec.variables}
    names = (name for number in itertools.count(1) if (name := f"e{number}") not in taken)
    definitions: list[str] = []
    for term in sorted(shared, key=lambda term: -len(repr(term))):
        pages = [*sections.values(), definitions]
        forms = [(_pattern(form), indices) for form, indices in _forms(spec, term)]
        repeats = sum(len(pattern.findall(line)) for pattern, _ in forms for lines in pages for line in lines)
        if len(repr(term)) < _LONG or repeats < 2 or len(definitions) == _MOST_NAMES:
            continue
        name = next(names)
        for pattern, indices in forms:
            call = _call(name, indices).replace("\\", "\\\\")
            for lines in pages:
                lines[:] = [pattern.sub(call, line) for line in lines]
        definitions.append(f"{_call(name, forms[0][1])} = {term!r}")
    return definitions


def _forms(spec: Spec, term: Term) -> list[tuple[Term, list[Term]]]:
    """The term and its indices; then the same for each member that a transition dominance compares."""
    indices = sorted(term._free, key=repr)
    forms = [(term, indices)]
    for rule in spec.transition_dominances[:_MOST_NAMES]:
        for handle, members in ((rule.better, rule.better_indices), (rule.worse, rule.worse_indices)):
            renamed: dict[Term, Term] = dict(zip(handle._indices, members, strict=True))
            if indices and all(index in renamed for index in indices):
                forms.append((substitute(term, renamed), [renamed[index] for index in indices]))
    return forms


def _pattern(term: Term) -> re.Pattern[str]:
    return re.compile(r"(?<![\w.])" + re.escape(repr(term)))


def _call(name: str, indices: list[Term]) -> str:
    return f"{name}({', '.join(map(repr, indices))})" if indices else name
