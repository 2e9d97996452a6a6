"""Small-area population estimates from partial surveys and satellite building counts."""

# Nothing is imported here at load time: `popspde --help` stays instant, and pytest imports this file alone.
__version__ = "0.2.0"

TYPE_CHECKING = False  # Editors and mypy take it as true; `typing` itself is slow to import.
if TYPE_CHECKING:
    from .errors import ConvergenceError, InputError, Note  # noqa: F401
    from .options.reading import ReadOptions  # noqa: F401
    from .workflows.compare.compare import compare  # noqa: F401
    from .workflows.disaggregate import disaggregate  # noqa: F401
    from .workflows.fit.fit import fit, load_fit  # noqa: F401
    from .workflows.households.households import households  # noqa: F401
    from .workflows.plan.plan import plan  # noqa: F401
    from .workflows.predict.predict import predict  # noqa: F401
    from .workflows.prepare.prepare import prepare  # noqa: F401
    from .workflows.publish.publish import publish  # noqa: F401
    from .workflows.simulate import simulate  # noqa: F401
    from .workflows.study.merge import merge_study  # noqa: F401
    from .workflows.study.study import study  # noqa: F401
    from .workflows.validate import validate  # noqa: F401

_HOMES = {
    "InputError": "errors",
    "ConvergenceError": "errors",
    "Note": "errors",
    "ReadOptions": "options.reading",
    "plan": "workflows.plan.plan",
    "fit": "workflows.fit.fit",
    "load_fit": "workflows.fit.fit",
    "predict": "workflows.predict.predict",
    "disaggregate": "workflows.disaggregate",
    "publish": "workflows.publish.publish",
    "compare": "workflows.compare.compare",
    "prepare": "workflows.prepare.prepare",
    "validate": "workflows.validate",
    "study": "workflows.study.study",
    "merge_study": "workflows.study.merge",
    "simulate": "workflows.simulate",
    "households": "workflows.households.households",
}
_MODULES = ("simulation", "spde", "survey")
__all__ = [*_HOMES, *_MODULES]


def __getattr__(name: str) -> object:
    from importlib import import_module

    if name in _MODULES:
        return import_module(f"{__name__}.{name}")
    if name in _HOMES:
        return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
