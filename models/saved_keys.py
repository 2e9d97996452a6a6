"""The keys under which an object is saved. They are written out, so a rename is no change of format."""

from inspect import signature
from typing import Any, Generic, TypeVar

T = TypeVar("T")


class SavedKeys(Generic[T]):
    """Each of `keys` is also its attribute's name. After a rename, give it as `key="attribute"`."""

    def __init__(self, kind: type[T], *keys: str, apart: tuple[str, ...] = (), **renamed: str) -> None:
        """`apart` names the attributes that the caller saves in another place."""
        self._kind, self._attributes = kind, {key: key for key in keys} | renamed
        if unmatched := set(signature(kind).parameters) ^ {*self._attributes.values(), *apart}:
            raise TypeError(
                f"The saved keys of {kind.__name__} do not match its fields: {sorted(unmatched)}."
            )

    def write(self, value: T) -> dict[str, Any]:
        return {key: getattr(value, attribute) for key, attribute in self._attributes.items()}

    def read(self, state: dict[str, Any], **apart: Any) -> T:
        """A key that an older file lacks takes its field's default."""
        return self._kind(**{self._attributes[key]: value for key, value in state.items()}, **apart)
