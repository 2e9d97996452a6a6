"""Which response's term each copy stands for, and one block for all the tables that use a term."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import NamedTuple

import pandas as pd

from ...errors import InputError, name_some
from ..columns import column
from ..expression import sources_of
from ..inference.model import Model
from ..priors import Hyper, Normal, ResponseScale
from ..terms import Copy, Term
from ..terms.term import Block, RandomTerm

_VAGUE = Normal(0, 10)
_START = 0.25  # So small that the data choose the sign. At 0 the search could rest on a saddle.


class Use(NamedTuple):
    """A random term in one response's predictor."""

    name: str  # in that response
    joint_name: str  # in the whole model
    scale: float = 1.0  # what multiplies it or, if that is learnt, the unit of `hyper`
    hyper: Hyper | None = None


class _Defined(NamedTuple):
    response: str
    name: str
    term: RandomTerm


@contextmanager
def naming(response: str) -> Iterator[None]:
    """Say which response an error is about."""
    try:
        yield
    except InputError as error:
        raise InputError(f"Response {response!r}: {error}") from None


def share_terms(
    terms: Mapping[str, Sequence[Term]], models: Mapping[str, Model]
) -> tuple[dict[str, Block], dict[str, list[Use]]]:
    """The blocks by their names in the whole model, and each response's uses of them."""
    defined = _definitions(terms)
    uses: dict[str, list[Use]] = {}
    for response, written in terms.items():
        own = [Use(each.name, name) for name, each in defined.items() if each.response == response]
        uses[response] = [*own]
        for copy in (term for term in written if isinstance(term, Copy)):
            with naming(response):
                source = _source(copy, response, defined)
                if any(use.joint_name == source for use in uses[response]):
                    raise InputError(
                        f"{source!r} is copied twice, and only the sum could be learnt. Keep one."
                    )
            name = source if any(use.name == copy.name for use in own) else copy.name
            scales = models[response].scale, models[defined[source].response].scale
            uses[response].append(Use(name, source, *_scale(copy, *scales)))
    blocks = {}
    for name, each in defined.items():
        users = [response for response in uses if any(use.joint_name == name for use in uses[response])]
        frame = _stacked(each, {response: models[response].frame for response in users})
        with naming(each.response):
            blocks[name] = each.term.block(frame, models[each.response].scale)
    return blocks, uses


def _definitions(terms: Mapping[str, Sequence[Term]]) -> dict[str, _Defined]:
    """The terms that are not copies. A name that several responses use gets the response's in front."""
    found = [
        _Defined(response, term.block_name(), term)
        for response, written in terms.items()
        for term in written
        if isinstance(term, RandomTerm) and not isinstance(term, Copy)
    ]
    counts, defined = Counter(each.name for each in found), dict[str, _Defined]()
    for each in found:
        name = each.name if counts[each.name] == 1 else f"{each.response}_{each.name}"
        if name in defined:
            raise InputError(
                f"Response {each.response!r}: Two terms are named {each.name!r}. Remove one, use another "
                "column, or give a field its own `name`."
            )
        defined[name] = each
    return defined


def _source(copy: Copy, response: str, defined: dict[str, _Defined]) -> str:
    named = [
        name for name, each in defined.items() if copy.name in (each.name, f"{each.response}_{each.name}")
    ]
    others = [name for name, each in defined.items() if each.response != response]
    sources = [name for name in named if name in others]
    if len(sources) == 1:
        return sources[0]
    if sources:
        choices = " or ".join(f"copy({name})" for name in sources)
        raise InputError(f"Several responses have a term {copy.name!r}. Say which to copy: {choices}.")
    if named:
        raise InputError(
            f"copy({copy.name}) is circular, because the term is this response's own. Move the copy to "
            "another response, or remove it."
        )
    raise InputError(
        f"No other response has a random term {copy.name!r}. They have: {name_some(others) or 'none'}. One "
        "response must write the term itself, since a copy of a copy would be circular. Fixed effects and "
        "unit() cannot be copied: to share an effect for each unit, use iid() of its label."
    )


def _scale(copy: Copy, own: ResponseScale, source: ResponseScale) -> tuple[float, Hyper | None]:
    """A learnt scale is searched in a unit that makes it about 1, whatever the responses' units."""
    if copy.scale is not None:
        return float(copy.scale), None
    unit = math.sqrt(own.variance / source.variance)
    prior = Normal(copy.prior.mean / unit, copy.prior.sd / unit) if copy.prior else _VAGUE
    start = prior.mean if prior.sd < abs(prior.mean) else _START
    return unit, Hyper(f"{copy.name}_scale", prior, start, unit, bounds=(-math.inf, math.inf))


def _stacked(defined: _Defined, frames: dict[str, pd.DataFrame]) -> pd.DataFrame:
    """The columns that a term reads, from every table that uses it. Rows are labelled (response, row)."""
    if len(frames) == 1:
        return frames[defined.response]
    names = [source for name in defined.term.column_names() for source in sources_of(name)]
    tables = {}
    for response, frame in frames.items():
        try:
            tables[response] = pd.DataFrame({name: column(frame, name).array for name in names})
        except InputError as error:
            raise InputError(
                f"Response {response!r}: {error} Every table that uses {defined.name!r} needs its columns, "
                f"under the same names: {name_some(dict.fromkeys(names))}."
            ) from None
        tables[response].index = frame.index.to_flat_index()
    return pd.concat(tables)
