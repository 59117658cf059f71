"""Reduces a block diagram to steps whose inputs are independent, so that it is solved exactly.

Parts that share nothing combine directly. Otherwise a pivot is supposed first working and then
failed, P = p*P(pivot works) + q*P(pivot failed), and each remainder is reduced in turn. Equal
remainders are solved once, which keeps ladders and grids from growing exponentially.
"""

from collections import Counter
from dataclasses import dataclass
from functools import cache, lru_cache
from graphlib import TopologicalSorter
from typing import NamedTuple, TypeAlias

from wearline.errors import InputError
from wearline.reliability._blocks import SINK, SOURCE, Link, Structure, junction_order

MOST_STEPS = 200_000


@dataclass(frozen=True)
class AtLeast:
    """Works if `need` of the earlier steps `inputs` do."""

    need: int
    inputs: tuple[int, ...]


@dataclass(frozen=True)
class Pivot:
    """Follows one earlier step if the step `on` works, and another if it has failed."""

    on: int
    if_working: int
    if_failed: int


# An element's name, a foregone result, or a combination.
Step: TypeAlias = str | bool | AtLeast | Pivot
_Pairs: TypeAlias = frozenset[tuple[str, str]]


class _Vote(NamedTuple):
    need: int
    parts: "tuple[_Form, ...]"


class _Network(NamedTuple):
    """Links still in doubt, and the pairs of junctions joined by those known to work."""

    parts: "tuple[_Form, ...]"
    passages: tuple[_Pairs, ...]
    joined: _Pairs


_Form: TypeAlias = str | bool | _Vote | _Network


@lru_cache(maxsize=64)
def factor(structure: Structure) -> tuple[Step, ...]:
    """Steps in working order; the last one is the whole structure."""

    @cache
    def elements(form: _Form) -> tuple[str, ...]:
        if isinstance(form, str | bool):
            return (form,) if isinstance(form, str) else ()
        return tuple(dict.fromkeys(name for part in form.parts for name in elements(part)))

    inputs: dict[_Form, tuple[_Form, ...]] = {}
    pivoted: set[_Form] = set()
    waiting = [_form(structure)]
    while waiting:
        form = waiting.pop()
        if form in inputs:
            continue
        if len(inputs) > MOST_STEPS:
            raise InputError("the structure is too densely interlinked to solve exactly.")
        if isinstance(form, str | bool):
            inputs[form] = ()
        elif (pivot := _choose_pivot(form, [elements(part) for part in form.parts])) is None:
            inputs[form] = form.parts
        else:
            inputs[form] = (pivot, _given(form, pivot, True), _given(form, pivot, False))
            pivoted.add(form)
        waiting.extend(inputs[form])

    index = {form: at for at, form in enumerate(TopologicalSorter(inputs).static_order())}

    def step(form: _Form) -> Step:
        if isinstance(form, str | bool):
            return form
        earlier = tuple(index[part] for part in inputs[form])
        if isinstance(form, _Vote) and form not in pivoted:
            return AtLeast(form.need, earlier)
        return Pivot(*earlier)

    return tuple(map(step, index))


def _form(structure: Structure) -> _Form:
    if isinstance(structure, str):
        return structure
    if not structure.network:
        need = structure.need or len(structure.series) or 1
        return _vote(int(need), [_form(part) for part in structure.parts])
    # Sweeping outward from the source keeps few junctions half decided at any one time.
    order = junction_order(structure.network)
    links = sorted(structure.network, key=lambda link: sorted((order[link.start], order[link.end])))
    return _Network(
        tuple(_form(link.through) for link in links), tuple(map(_passages, links)), frozenset()
    )


def _passages(link: Link) -> _Pairs:
    forward, back = (link.start, link.end), (link.end, link.start)
    return frozenset([forward] if link.one_way else [forward, back])


def _choose_pivot(form: _Vote | _Network, elements: list[tuple[str, ...]]) -> _Form | None:
    """A whole part if it shares nothing, else a shared element; None if no pivot is needed."""
    mentions = Counter(name for names in elements for name in names)
    shared = [next((name for name in names if mentions[name] > 1), None) for names in elements]
    if isinstance(form, _Network):
        return form.parts[0] if shared[0] is None else shared[0]
    if all(name is None for name in shared):
        return None
    return form.parts[shared.index(None)] if None in shared else shared[0]


def _given(form: _Form, pivot: _Form, works: bool) -> _Form:
    """What remains to be decided once the pivot's state is known."""
    if form == pivot:
        return works
    if isinstance(form, str | bool):
        return form
    parts = [_given(part, pivot, works) for part in form.parts]
    return _vote(form.need, parts) if isinstance(form, _Vote) else _network(form, parts)


def _vote(need: int, parts: list[_Form]) -> _Form:
    need -= sum(part is True for part in parts)
    open_parts = tuple(part for part in parts if not isinstance(part, bool))
    if not 0 < need <= len(open_parts):
        return need <= 0
    return open_parts[0] if len(open_parts) == 1 else _Vote(need, open_parts)


def _network(before: _Network, parts: list[_Form]) -> _Form:
    joined = set(before.joined)
    open_parts, open_passages = [], []
    for part, passages in zip(parts, before.passages, strict=True):
        if part is True:
            for start, end in passages:
                starts = {start} | {a for a, b in joined if b == start}
                ends = {end} | {b for a, b in joined if a == end}
                joined |= {(a, b) for a in starts for b in ends if a != b}
        elif part is not False:
            open_parts.append(part)
            open_passages.append(passages)
    if (SOURCE, SINK) in joined or not open_parts:
        return (SOURCE, SINK) in joined
    # Forgetting what can no longer matter is what makes different histories equal.
    live = {SOURCE, SINK}.union(*(pair for passages in open_passages for pair in passages))
    reached = {SOURCE} | {b for a, b in joined if a == SOURCE}
    if not any(a in reached for passages in open_passages for a, _ in passages):
        return False
    kept = frozenset(
        (a, b) for a, b in joined if a in live and b in live and (a == SOURCE or b not in reached)
    )
    return _Network(tuple(open_parts), tuple(open_passages), kept)
