"""Small-area population estimates from partial surveys and satellite building counts."""

# Nothing is imported here at load time: `popspde --help` stays instant, and pytest imports this file alone.
__version__ = "0.1.0"

_HOMES = {
    "InputError": "errors",
    "ConvergenceError": "errors",
    "ReadOptions": "files.options",
    "fit": "workflows.fit",
    "load_fit": "workflows.fit",
    "predict": "workflows.predict",
    "prepare": "workflows.prepare",
    "validate": "workflows.validate",
    "study": "workflows.study",
    "merge_study": "workflows.study",
    "simulate": "workflows.simulate",
    "households": "workflows.households",
}
_MODULES = {"spde": "spde", "simulation": "simulation", "survey": "workflows.survey"}
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name in _MODULES:
        return import_module(f"{__name__}.{_MODULES[name]}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
