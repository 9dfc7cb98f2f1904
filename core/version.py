"""The release's version, and digests of the code behind a result, for cache keys.

A digest covers the top-level definitions that can be reached by name from the function that computes. A registered
method is reached from its class of parameters, not from its registry, so it counts only where it is selected. Comments,
docstrings, layout and wording do not count. `tests/test_version.py` traces real computations to show that nothing runs
that a key leaves out.
"""

import ast
import dataclasses
import hashlib
import inspect
import json
import sys
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from functools import cache, lru_cache
from importlib import metadata
from importlib.util import resolve_name
from pathlib import Path
from typing import Any

__version__ = "0.1.0"

CORE = Path(__file__).parent
PLUMBING = ("core.jobs", "core.version", *(f"core.store.{name}" for name in ("cache", "workspace", "jobs", "atomic")))
"""These carry results about, and change none."""
CATALOGUES = ("FAMILIES", "FEATURE_SETS")
"""Tables of all that can be selected. Settings name what they select from one in a method `selected_code`."""
_DECLARING = ("Field", "tried", "define_flag", "Entry", "Feature", "register", "beat_measure", "span_measure")
WORDED = dict.fromkeys(_DECLARING, 1) | {"InputError": 0}
"""In these calls, a text after this many arguments is only read by people."""
ALWAYS = "(module)"
"""Stands for a module's statements that define no name. They count with each of its definitions."""
_OWN_SOURCE = Path(__file__).read_bytes()

Definition = tuple[str, str]
"""A module, and a name at its top level."""


def code_version(*sources: Any) -> str:
    """A digest of the code behind these functions and classes, and of the methods that these settings select."""
    return _version(frozenset(root for source in sources for root in _roots(source)))


@cache
def installed_version() -> str:
    """A digest of all of `core`, by which machines tell that they run the same code."""
    files = (path.relative_to(CORE.parent).with_suffix("").parts for path in CORE.rglob("*.py"))
    modules = sorted(".".join(parts).removesuffix(".__init__") for parts in files)
    return _digest(json.dumps([_index(module)["definitions"] for module in modules], sort_keys=True).encode())


@cache
def library_versions(*further: str) -> dict[str, str]:
    return {name: metadata.version(name) for name in ("numpy", "scipy", "pandas", *further)}


def _roots(source: Any) -> Iterator[Definition]:
    """Settings and functions are also looked for in a dataclass or a tuple. Other values hold no code."""
    if hasattr(type(source), "model_fields"):
        yield from _selected(source)
    elif dataclasses.is_dataclass(source) and not isinstance(source, type):
        yield from _roots((type(source), *vars(source).values()) if callable(source) else (*vars(source).values(),))
    elif isinstance(source, tuple):
        yield from (root for value in source for root in _roots(value))
    elif hasattr(named := inspect.unwrap(getattr(source, "func", source)), "__qualname__"):
        yield named.__module__, "*" if "<" in named.__qualname__ else named.__qualname__.partition(".")[0]


@lru_cache(maxsize=256)
def _selected(settings: Any) -> list[Definition]:
    sources = [type(settings), *getattr(settings, "selected_code", tuple)()]
    for name, field in type(settings).model_fields.items():
        sources.append(value := getattr(settings, name))
        sources += [registry.method_of(value).function for registry in field.metadata if hasattr(registry, "method_of")]
    return [root for source in sources for root in _roots(source)]


@cache
def _version(roots: frozenset[Definition]) -> str:
    return _digest(repr(sorted(definitions_behind(roots).items())).encode())


def definitions_behind(roots: frozenset[Definition]) -> dict[Definition, tuple[str, list[Definition]]]:
    """Each definition's digest, and what the names in it stand for."""
    found: dict[Definition, tuple[str, list[Definition]]] = {}
    waiting = [target for module, name in roots for target in _resolve(module, name)]
    while waiting:
        module, name = definition = waiting.pop()
        if definition not in found and (code := _index(module)["definitions"].get(name)):
            used = sorted({target for dotted in code[1] for target in _resolve(module, dotted)})
            found[definition] = code[0], used
            waiting += used
    return found


@cache
def _resolve(module: str, dotted: str) -> list[Definition]:
    """What a dotted name in a module stands for, through imports and re-exports. A bare module is all that it holds."""
    index, (name, _, rest) = _index(module), dotted.partition(".")
    if name in CATALOGUES or f"{module}.".startswith(tuple(f"{part}." for part in PLUMBING)):
        return []
    if name == "*":
        return [(module, each) for each in index["definitions"]]
    found = [(module, name)] if name in index["definitions"] else []
    for owner, attribute in index["imports"].get(name, ()):
        if owner.partition(".")[0] not in ("core", "dicrotic", module.partition(".")[0]):
            found.append((f"{owner}:{attribute}", ""))  # of a library, only the name counts
        elif (owner, attribute) != (module, name):
            found += _resolve(owner, f"{attribute}.{rest}".strip(".") or "*")
    return _resolve(f"{module}.{name}", rest or "*") if not found and index["package"] == module else found


def _path(module: str) -> Path | None:
    """Of a module of `core`, or of a loaded plug-in. None for a library."""
    package, *parts = module.split(".")
    if package == "core":
        base = CORE.joinpath(*parts)
        return next((path for path in (base / "__init__.py", base.with_suffix(".py")) if path.is_file()), None)
    file = getattr(sys.modules.get(module), "__file__", None)
    return Path(file) if file and file.endswith(".py") else None


@cache
def _index(module: str) -> dict[str, Any]:
    """Parsing takes a hundred times as long as reading, so the answer is noted beside Python's own compiled file."""
    if not (path := _path(module)):
        return {"package": None, "imports": {}, "definitions": {}}
    source, note = path.read_bytes(), path.parent / "__pycache__" / f"{path.stem}.definitions.json"
    as_written = _digest(_OWN_SOURCE + module.encode() + source)
    with suppress(OSError, ValueError):  # another process may still be writing it
        if (index := json.loads(note.read_bytes()))["source"] == as_written:
            return index
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    index = {"source": as_written, "package": package, **_parse(ast.parse(source), package)}
    with suppress(OSError):  # an installation may be read-only
        note.parent.mkdir(exist_ok=True)
        note.write_text(json.dumps(index), "ascii")
    return index


def _parse(tree: ast.Module, package: str) -> dict[str, Any]:
    """What each imported name stands for; and each definition's digest, with the dotted names that it uses."""
    imports = defaultdict(list)
    words: dict[str, list[str]] = defaultdict(list)
    uses: dict[str, set[str]] = defaultdict(set)
    tree.body = [each for each in tree.body if not (isinstance(each, ast.If) and _only_for_types(each))]
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom):
            owner = resolve_name("." * node.level + (node.module or ""), package)
            for alias in node.names:
                imports[alias.asname or alias.name].append([owner, alias.name])
        for alias in node.names if isinstance(node, ast.Import) else ():
            owner = alias.name if alias.asname else alias.name.partition(".")[0]
            imports[alias.asname or owner].append([owner, ""])
    for statement in tree.body:
        if isinstance(statement, ast.Import | ast.ImportFrom) or _is_wording(statement, tree):
            continue
        own_words, own_uses = _code_of(statement)
        for name in _defined_by(statement):
            words[name] += own_words
            uses[name] |= own_uses | {ALWAYS}
        if registrar := _reached_from(statement):
            uses[registrar] |= _defined_by(statement)
    definitions = {name: [_digest(" ".join(code).encode()), sorted(uses[name])] for name, code in words.items()}
    return {"imports": imports, "definitions": definitions}


def _reached_from(statement: ast.stmt) -> str:
    """A registered function runs where its parameters are used, and a registered class wherever its registry is."""
    for decorator in getattr(statement, "decorator_list", ()):
        if isinstance(decorator, ast.Call) and (name := _dotted(decorator.func)).endswith(".register"):
            if isinstance(statement, ast.FunctionDef):
                return _dotted(statement.args.args[-1].annotation or statement)
            return name.partition(".")[0]
    return ""


def _only_for_types(statement: ast.If) -> bool:
    return ast.unparse(statement.test) == "TYPE_CHECKING" and not statement.orelse


def _defined_by(statement: ast.stmt) -> set[str]:
    if isinstance(statement, ast.FunctionDef | ast.ClassDef):
        return {statement.name}
    if isinstance(statement, ast.Assign | ast.AnnAssign):
        targets = statement.targets if isinstance(statement, ast.Assign) else [statement.target]
        return {node.id for target in targets for node in ast.walk(target) if isinstance(node, ast.Name)}
    inner = [node for node in ast.iter_child_nodes(statement) if isinstance(node, ast.stmt)]
    return {name for node in inner for name in _defined_by(node)} or {ALWAYS}


def _code_of(statement: ast.AST) -> tuple[list[str], set[str]]:
    """The words of a syntax tree, and the dotted names in it. Empty fields are left out: each new Python adds some."""
    words, names = [], set()
    waiting: list[object] = [statement]
    while waiting:
        node = waiting.pop()
        if not isinstance(node, ast.AST):
            words.append(ascii(node))
        elif dotted := _dotted(node):
            words.append(dotted)
            names.add(dotted)
        else:
            words.append(type(node).__name__)
            for name, value in ast.iter_fields(node):
                parts = [part for part in value if not _is_wording(part, node)] if isinstance(value, list) else [value]
                if parts and value is not None:
                    words.append(f"{name}:{len(parts)}")
                    waiting += parts
    return words, names


def _dotted(node: ast.AST) -> str:
    """`a.b.c`, or empty for anything but a name and its attributes."""
    if isinstance(node, ast.Attribute):
        return (owner := _dotted(node.value)) and f"{owner}.{node.attr}"
    return node.id if isinstance(node, ast.Name) else ""


def _is_wording(part: Any, parent: ast.AST) -> bool:
    """A docstring, or a text in one of the `WORDED` calls."""
    if not isinstance(parent, ast.Call):
        return isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant)
    if (first := WORDED.get(_dotted(parent.func).rpartition(".")[2])) is None or part in parent.args[:first]:
        return False
    if isinstance(part, ast.keyword) and part.arg not in ("name", "default", "pattern"):
        part = part.value
    return isinstance(part, ast.JoinedStr) or (isinstance(part, ast.Constant) and isinstance(part.value, str))


def _digest(content: bytes) -> str:
    return hashlib.blake2b(content, digest_size=8).hexdigest()
