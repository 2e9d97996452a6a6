"""The keys under which an object is saved. They are written out, so a rename is no change of format."""

from collections.abc import Callable, Mapping
from inspect import signature
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class SavedKeys(Generic[T]):
    """Each of `keys` is also its attribute's name. After a rename, give it as `key="attribute"`."""

    def __init__(
        self,
        kind: type[T],
        *keys: str,
        apart: tuple[str, ...] = (),
        parts: Mapping[str, "SavedKeys[Any]"] | None = None,
        **renamed: str,
    ) -> None:
        """`apart` names the attributes that the caller saves in another place.

        Each key of `parts` holds an object with saved keys of its own, a list of them, or None.
        """
        self._kind, self._parts = kind, parts or {}
        self._attributes = {key: key for key in (*keys, *self._parts)} | renamed
        if unmatched := set(signature(kind).parameters) ^ {*self._attributes.values(), *apart}:
            raise TypeError(
                f"The saved keys of {kind.__name__} do not match its fields: {sorted(unmatched)}."
            )

    def write(self, value: T) -> dict[str, Any]:
        state = {key: getattr(value, attribute) for key, attribute in self._attributes.items()}
        return state | {key: _each(keys.write, state[key]) for key, keys in self._parts.items()}

    def read(self, state: dict[str, Any], **apart: Any) -> T:
        """A key that an older file lacks takes its field's default."""
        state = state | {
            key: _each(keys.read, state[key]) for key, keys in self._parts.items() if key in state
        }
        return self._kind(**{self._attributes[key]: value for key, value in state.items()}, **apart)


def _each(convert: Callable[[Any], Any], part: Any) -> Any:
    if isinstance(part, list):
        return [convert(item) for item in part]
    return None if part is None else convert(part)
