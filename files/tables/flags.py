"""A command has one set of reading flags, and may read several files.

The flags describe the command's main table. Any other file gets a flag when its own message asks for it, so
that the message's advice always works. A flag that no file had a use for is reported.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeVar

from ...errors import InputError
from ...options.calls import running_call
from ...options.reading import ReadOptions

Read = TypeVar("Read")
# A warning that names one of the others is no reason to think that the flag was meant for that file.
_TAKEN_ON_A_WARNING = ("encoding", "decimal", "missing")
_OWN_LAYERS = {"polygons": "polygon_layer", "footprints": "footprint_layer", "area": "area_layer"}
_APPLIES_TO = {
    "encoding": "text whose format states no encoding",
    "delimiter": "a text table",
    "sheet": "a workbook",
    "layer": "a file of layers or a zip archive",
    "header_row": "a text table or a workbook",
}


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _given() -> dict[str, Any]:
    options = running_call().arguments.get("options") or ReadOptions()
    return {name: value for name, value in vars(options).items() if value is not None}


def with_flags_asked_for(read: Callable[[ReadOptions], Read], source: object, options: ReadOptions) -> Read:
    """Call `read`, and again with each of the command's flags that its error or its notices name."""
    spare = {name: value for name, value in _given().items() if getattr(options, name) is None}
    own_layer = _own_layer_flag(source)
    try:
        result: Any = read(options)
        said = " ".join(result.notices)
        more = {name: spare[name] for name in _TAKEN_ON_A_WARNING if name in spare and _flag(name) in said}
        result.notices[:] = [type(text)(text.replace("--layer", own_layer)) for text in result.notices]
        if not more:
            return result
    except InputError as error:
        error.args = (str(error).replace("--layer", own_layer),)
        if not (more := {name: value for name, value in spare.items() if _flag(name) in str(error)}):
            raise
    return with_flags_asked_for(read, source, replace(options, **more))


def _own_layer_flag(source: object) -> str:
    """The layer of --polygons is chosen with --polygon-layer, for example."""
    arguments = running_call().arguments
    for name, layer in _OWN_LAYERS.items():
        if arguments.get(name) is source and layer in arguments:
            return _flag(layer)
    return "--layer"


def note_flags_used(options: ReadOptions, usable: Iterable[str]) -> None:
    running_call().used.update(name for name in usable if getattr(options, name) is not None)


def unused_flags() -> list[str]:
    """A warning for each reading flag that had no effect. Call it once every file is read."""
    return [
        f"{_flag(name)} had no effect. It applies to {_APPLIES_TO.get(name, 'a table')}, and none took it."
        for name in _given()
        if name not in running_call().used
    ]
