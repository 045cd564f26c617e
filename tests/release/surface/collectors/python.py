"""The documented Python names, with their signatures, fields and documented methods."""

import enum
import importlib
import importlib.util
import inspect
import re
import types
import typing
from operator import attrgetter
from pathlib import Path
from tempfile import TemporaryDirectory

from pydantic import BaseModel

from jangar.runtimes.plugins import ENTRY_POINT_GROUP
from tests.release.surface.collectors.literals import REPOSITORY
from tests.release.surface.entries import Entry

#: Users import from these paths, so they never follow a move. All of a module's `__all__` counts.
DOCUMENTED = {
    "jangar.dev.stack": ["Stack"],
    "jangar.runner.worker.service": ["Worker"],
    "jangar.runner.worker.settings": ["WorkerSettings"],
    "jangar.runtimes.contract": ["AdapterContract", "Rig", "shell_plan"],
    "jangar.runtimes.sdk": [],
    "jangar.runtimes.worker": ["run_agent"],
}
_RUNNABLE = ("jangar", "jangar.runner")
_PART = ("start", "stop", "kill", "freeze", "thaw")
#: The documented methods and properties. Abstract methods and those of a protocol are found.
_MEMBERS = {
    "Report": ["to_status", "cancelled", "is_final"],
    "Rig": ["patience_seconds"],
    "RunPlan": ["ref"],
    "RuntimeStatus": ["failed"],
    "Stack": [
        *("__enter__", "__exit__", "kubectl", "start_operator", "compact", "audit_events"),
        "nats.connect",
        *(f"{part}.{method}" for part in ("nats", "operator") for method in _PART),
    ],
    "Worker": ["run", "drain", "stop"],
}


def names():
    yield Entry(f"entry point group {ENTRY_POINT_GROUP}")
    for package in _RUNNABLE:
        if importlib.util.find_spec(f"{package}.__main__"):
            yield Entry(f"python -m {package}")
    public = dict(_public_objects())
    describer = Describer(public)
    for name, value in public.items():
        yield from describer.entries(name, value)


def mentioned():
    """The names that users' docs and the examples import or spell out in full."""
    pages = [REPOSITORY / "README.md", *(REPOSITORY / "docs").rglob("*.md")]
    for path in (*pages, *(REPOSITORY / "examples").rglob("*.py")):
        if path.name == "contributing.md":  # It describes the internals.
            continue
        text = path.read_text()
        for module, imported in re.findall(r"from (jangar\.[\w.]+) import (\([^)]*|.*)", text):
            yield from (f"{module}.{name}" for name in re.findall(r"\w+", imported))
        yield from re.findall(r"\b(jangar(?:\.\w+)+)\(", text)
        yield from (f"python -m {name}" for name in re.findall(r" -m (jangar\b[\w.]*)", text))


def _public_objects():
    for path, listed in DOCUMENTED.items():
        try:
            module = importlib.import_module(path)
        except ModuleNotFoundError as error:
            if not f"{path}.".startswith(f"{error.name}."):
                raise
            continue
        yield path, module
        for name in (*listed, *getattr(module, "__all__", ())):
            if hasattr(module, name):
                yield f"{path}.{name}", getattr(module, name)


class Describer:
    """Names a class as users import it. An internal class is `object`, so it may be renamed."""

    def __init__(self, public):
        self._names = {
            value: name.rpartition(".")[2]
            for name, value in public.items()
            if inspect.isclass(value)
        }

    def entries(self, name, value):
        if inspect.ismodule(value):
            yield Entry(name, "module")
        elif inspect.isclass(value):
            yield from self._class(name, value)
        elif inspect.isroutine(value):
            yield from self._function(name, value)
        elif isinstance(value, property):
            yield Entry(name, self._type(_hints(value.fget).get("return")))
        else:
            yield Entry(name, self._type(type(value)))

    def _class(self, name, cls):
        yield Entry(name, "class")
        for base in cls.__mro__[1:-1]:
            if base.__module__ == "builtins" or base is BaseModel:
                yield Entry(f"{name} is a {base.__name__}")
        is_protocol = typing.Protocol in cls.__bases__
        if issubclass(cls, enum.Enum):
            yield from (Entry(f"{name}.{each.name}", repr(each.value)) for each in cls)
        elif issubclass(cls, BaseModel):
            for key, field in cls.model_fields.items():
                yield Entry(
                    f"{name}.{key}", self._type(field.annotation), field.is_required(), name
                )
        elif not is_protocol:
            constructor = cls.__new__ if issubclass(cls, tuple) else cls.__init__
            if inspect.isfunction(constructor):
                yield from self._parameters(name, cls, _hints(constructor))
        to_implement = vars(cls) if is_protocol else getattr(cls, "__abstractmethods__", ())
        for method in (each for each in to_implement if not each.startswith("_")):
            head, *parameters = self._function(f"{name}.{method}", getattr(cls, method))
            yield head._replace(required=True, owner=name)
            yield from parameters
        yield from self._members(name, cls)

    def _members(self, name, cls):
        short = name.rpartition(".")[2]
        with TemporaryDirectory() as folder:
            # A stack's parts are attributes of an instance. Making one starts nothing.
            holder = cls(Path(folder)) if short == "Stack" else cls
            for member in _MEMBERS.get(short, ()):
                try:
                    value = attrgetter(member)(holder)
                except AttributeError:
                    continue
                yield from self.entries(f"{name}.{member}", value)

    def _function(self, name, function):
        hints = _hints(function)
        kind = "async function" if inspect.iscoroutinefunction(function) else "function"
        yield Entry(name, f"{kind} -> {self._type(hints.get('return', typing.Any))}")
        yield from self._parameters(name, function, hints)

    def _parameters(self, name, function, hints):
        parameters = [
            p for p in inspect.signature(function).parameters.values() if p.name != "self"
        ]
        for position, each in enumerate(parameters, 1):
            stars = {each.VAR_POSITIONAL: "*", each.VAR_KEYWORD: "**"}.get(each.kind, "")
            type_ = self._type(hints.get(each.name, typing.Any))
            is_required = each.default is each.empty and not stars
            yield Entry(f"{name}({stars or each.name})", type_, is_required, name)
            if each.kind in (each.POSITIONAL_ONLY, each.POSITIONAL_OR_KEYWORD):
                yield Entry(f"{name}({each.name}) is argument {position}")

    def _type(self, hint):
        origin, arguments = typing.get_origin(hint), typing.get_args(hint)
        if origin is typing.Annotated:
            return self._type(arguments[0])
        if origin is typing.Literal:  # A further choice is an addition.
            return self._type(type(arguments[0]))
        if origin in (typing.Union, types.UnionType):
            return " | ".join(sorted(set(map(self._type, arguments))))
        if isinstance(hint, list):
            return f"[{', '.join(map(self._type, hint))}]"
        if origin:
            return self._type(origin) + self._type(list(arguments))
        if hint in (None, types.NoneType):
            return "None"
        if hint in self._names:
            return self._names[hint]
        is_internal = getattr(hint, "__module__", "").startswith("jangar.")
        return "object" if is_internal else getattr(hint, "__name__", "...")


def _hints(function):
    try:
        return typing.get_type_hints(function)
    except NameError:  # The name is imported only for the type checker.
        return {k: object if isinstance(v, str) else v for k, v in function.__annotations__.items()}
