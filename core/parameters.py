"""Parameters are declared once. Controls, `--set`, files, search spaces, cache keys and docs all derive from here."""

import difflib
import hashlib
import importlib
import inspect
import json
import pkgutil
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from types import ModuleType
from typing import Any, ClassVar, Generic, Literal, TypeVar, get_args, get_origin

from pydantic import BaseModel, ConfigDict, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import core_schema

from core.errors import InputError


class RefusedValue(InputError):
    """A value that a setting cannot take. `reason` is the part of the message that stands beside its control."""

    reason = ""


class Common:
    """Marks a parameter that people change often, so that pages show it first: `Annotated[float, Common]`."""


UNITS = {"ms": "ms", "s": "s", "min": "min", "hz": "Hz", "bpm": "bpm", "pct": "%", "mmhg": "mmHg", "years": "years"}
"""A parameter's unit is the last word of its name."""


class Parameters(BaseModel):
    """Frozen settings. Every field has a default, a line of help and, if it is a number, a range."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, validate_default=True, defer_build=True)
    stored_as: ClassVar[str]
    """What files and the workspace call a whole document of these settings. It never changes."""


P = TypeVar("P", bound=Parameters)
F = TypeVar("F", bound=Callable[..., Any])


@dataclass(frozen=True)
class Method:
    """One selectable way of doing a step."""

    name: str
    title: str
    """What pages call it."""
    function: Callable[..., Any]
    parameters: type[Parameters]
    trace: Callable[..., Any] | None = None
    """For a detector: takes the same arguments, and returns what it decides on."""

    @property
    def summary(self) -> str:
        return (inspect.getdoc(self.function) or "").split("\n\n")[0].replace("\n", " ")


class Registry:
    """The methods that can do one step. Each is a function with a `params` argument of a class of its own.

    A field typed `Annotated[Parameters, registry]` holds the parameters of any one of them, which also says which
    one is meant. In a file it is written `{"method": name, ...}`, or the name alone.
    """

    def __init__(self, step: str) -> None:
        self.step = step
        self.methods: dict[str, Method] = {}

    def register(self, name: str, trace: Callable[..., Any] | None = None, *, title: str = "") -> Callable[[F], F]:
        """A decorator that offers a function under this name, which files store. Without a title, the name is shown."""

        def add(function: F) -> F:
            parameters = inspect.get_annotations(function, eval_str=True)["params"]
            if any(method.parameters is parameters for method in self.methods.values()):
                raise TypeError(f"The {self.step} {name!r} needs a parameter class of its own")
            self.methods[name] = Method(name, title or name, function, parameters, trace)
            return function

        return add

    def method_of(self, params: Parameters) -> Method:
        return next(method for method in self.methods.values() if method.parameters is type(params))

    def run(self, params: Parameters, *arguments: Any) -> Any:
        """Call the method that `params` selects, with `params` after the other arguments."""
        return self.method_of(params).function(*arguments, params)

    def parse(self, value: Any) -> Parameters:
        if any(type(value) is method.parameters for method in self.methods.values()):
            return value
        fields = dict(value) if isinstance(value, Mapping) else {"method": value}
        name = fields.pop("method", None)
        if not isinstance(name, str) or name not in self.methods:
            raise ValueError(f"there is no {self.step} named {name!r}; choose from {', '.join(self.methods)}")
        return self.methods[name].parameters.model_validate(fields)

    def dump(self, params: Parameters) -> dict[str, Any]:
        return {"method": self.method_of(params).name, **params.model_dump(mode="json")}

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        serialization = core_schema.plain_serializer_function_ser_schema(self.dump)
        return core_schema.no_info_plain_validator_function(self.parse, serialization=serialization)


def discover(package: str, first: Sequence[str] = ()) -> list[ModuleType]:
    """Import every module of a package, so that a new file there is enough to register a method.

    Call it last in the package's `__init__`. The modules named in `first` lead, and the rest follow by name.
    """
    names = sorted(module.name for module in pkgutil.iter_modules(importlib.import_module(package).__path__))
    return [importlib.import_module(f"{package}.{name}") for name in dict.fromkeys([*first, *names])]


SettingType = Literal["number", "integer", "switch", "choice", "choices", "method", "text", "list"]
T = TypeVar("T")


@dataclass(frozen=True)
class Setting(Generic[T]):
    """One parameter as a control, a `--set` key or a row of the reference needs it."""

    key: str
    label: str
    type: SettingType
    value: T
    default: T
    help: str
    unit: str = ""
    minimum: float | None = None
    maximum: float | None = None
    choices: tuple[str, ...] = ()
    common: bool = False


def settings_of(params: Parameters, defaults: Parameters | None = None, prefix: str = "") -> Iterator[Setting[Any]]:
    """Every parameter in force, depth first. A method is followed by its own parameters."""
    if type(defaults) is not type(params):
        defaults = None
    for name, field in type(params).model_fields.items():
        value = getattr(params, name)
        default = getattr(defaults, name) if defaults else field.get_default(call_default_factory=True)
        registry = next((item for item in field.metadata if isinstance(item, Registry)), None)
        if registry or not isinstance(value, Parameters):
            yield _setting(prefix, name, field, value, default, registry)
        if isinstance(value, Parameters):
            yield from settings_of(value, default, f"{prefix}{name}.")


def _setting(prefix: str, name: str, field: FieldInfo, value: Any, default: Any, registry: Registry | None) -> Setting:
    stem, _, suffix = name.rpartition("_")
    unit = UNITS.get(suffix, "") if stem else ""
    setting_type, choices = _type_of(field.annotation)
    if registry:
        setting_type, choices = "method", tuple(registry.methods)
        value, default = registry.method_of(value).name, registry.method_of(default).name

    def bound(*names: str) -> float | None:
        return next((getattr(item, n) for item in field.metadata for n in names if hasattr(item, n)), None)

    label = field.title or (stem if unit else name).replace("_", " ").capitalize()
    common = Common in field.metadata or registry is not None
    limits = bound("ge", "gt"), bound("le", "lt")
    return Setting(
        prefix + name, label, setting_type, value, default, field.description or "", unit, *limits, choices, common
    )


def _type_of(annotation: Any) -> tuple[SettingType, tuple[str, ...]]:
    if get_origin(annotation) is Literal:
        return "choice", tuple(str(choice) for choice in get_args(annotation))
    if get_origin(annotation) is tuple:
        item_type, choices = _type_of(get_args(annotation)[0])
        return ("choices", choices) if item_type == "choice" else ("list", ())
    plain: dict[Any, SettingType] = {bool: "switch", int: "integer", float: "number"}
    return plain.get(annotation, "text"), ()


def values_of(params: Parameters) -> dict[str, Any]:
    return {setting.key: setting.value for setting in settings_of(params)}


def parse_parameters(model: type[P], data: Any) -> P:
    """Validate plain data, and say in plain words what is wrong with it."""
    try:
        return model.model_validate(data)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(str(part) for part in problem["loc"])
        if problem["type"] == "extra_forbidden":
            raise InputError(f"There is no setting named {key}. Remove it, or correct its name.") from None
        reason = problem["msg"].removeprefix("Value error, ").replace("Input should", "it must").rstrip(".")
        given = "used" if isinstance(problem["input"], dict) else repr(problem["input"])
        refusal = RefusedValue(f"{key or 'The settings'} cannot be {given}: {reason}.")
        refusal.reason = f"{reason}."
        raise refusal from None


def with_values(params: P, values: Mapping[str, Any]) -> P:
    """A copy with some dotted keys changed. Choosing another method starts from that method's defaults.

    Values may be text, as typed after `--set`; a list is then separated by commas.
    """
    pending = dict(values)
    while pending:
        known = {setting.key: setting for setting in settings_of(params)}
        methods = [key for key in pending if key in known and known[key].type == "method"]
        data = params.model_dump(mode="json")
        for key in sorted(methods, key=len)[:1] or list(pending):
            if key not in known:
                raise InputError(_unknown_key(key, known))
            _assign(data, known[key], pending.pop(key))
        params = parse_parameters(type(params), data)
    return params


def _assign(data: dict[str, Any], setting: Setting, value: Any) -> None:
    if setting.type == "method" and value == setting.value:
        return
    if setting.type in ("list", "choices") and isinstance(value, str):
        value = [item.strip() for item in value.split(",") if item.strip()]
    *path, name = setting.key.split(".")
    for part in path:
        data = data[part]
    data[name] = value


def _unknown_key(key: str, known: Mapping[str, Setting]) -> str:
    close = difflib.get_close_matches(key, known, n=3, cutoff=0.5)
    advice = f"Did you mean {' or '.join(close)}?" if close else "The parameter reference in the docs lists them."
    return f"There is no setting named {key}. {advice}"


def parse_assignments(assignments: list[str]) -> dict[str, str]:
    """`KEY=VALUE` words, as typed after `--set`."""
    for text in assignments:
        if "=" not in text:
            raise InputError(f"{text!r} has no value. Write it as KEY=VALUE.")
    return {key.strip(): value.strip() for key, _, value in (text.partition("=") for text in assignments)}


def differences(params: Parameters, base: Parameters) -> dict[str, Any]:
    """The fewest values with which `with_values` turns `base` into `params`."""
    return {s.key: s.value for s in settings_of(params, base) if s.value != s.default}


def fingerprint(*parts: Any) -> str:
    """A stable digest of parameters and plain data, for cache keys."""

    def plain(value: Any) -> Any:
        if isinstance(value, Parameters):
            return [type(value).__name__, value.model_dump(mode="json")]
        raise TypeError(f"{type(value).__name__} has no stable fingerprint")

    return hashlib.blake2b(json.dumps(parts, sort_keys=True, default=plain).encode(), digest_size=16).hexdigest()
