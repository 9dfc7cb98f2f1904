"""The release's version, and a digest of the algorithms for cache keys."""

import ast
import hashlib
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

__version__ = "0.1.0"

CORE = Path(__file__).parent
SHARED_TYPES = ("beats.py", "record.py")
READERS_OF_RUNS = frozenset(
    path.relative_to(CORE).as_posix() for name in ("results", "saved") for path in (CORE / "models" / name).glob("*.py")
)
"""No fold's numbers pass through these, so a change to one leaves every run up to date."""
WORDING = ("description", "title")
"""The arguments of `Field` that only people read."""


@cache
def algorithm_version(*packages: str) -> str:
    """A digest of the code of these packages of `core`, and of the shared types.

    Cache keys hold it, so a changed algorithm can never answer from an old result, and nobody has to remember to
    raise a number. Comments, docstrings, layout, help texts and error messages do not count.
    """
    return _digest(package_version(CORE, package).encode() for package in packages)


def package_version(core: Path, package: str) -> str:
    """Parsing takes a hundred times as long as reading, so the answer is noted beside Python's own compiled files."""
    paths = [*(core / name for name in SHARED_TYPES), *sorted((core / package).rglob("*.py"), key=Path.as_posix)]
    sources = [path.read_bytes() for path in paths if path.relative_to(core).as_posix() not in READERS_OF_RUNS]
    as_written, note = _digest([Path(__file__).read_bytes(), *sources]), core / package / "__pycache__" / "version.txt"
    with suppress(OSError, ValueError):
        noted_for, version = note.read_text("ascii").split()
        if noted_for == as_written and len(version) == len(as_written):  # else another process is still writing it
            return version
    version = _digest(" ".join(_code_of(ast.parse(source))).encode() for source in sources)
    with suppress(OSError):  # an installation may be read-only
        note.parent.mkdir(exist_ok=True)
        note.write_text(f"{as_written} {version}", "ascii")
    return version


def _code_of(tree: ast.AST) -> Iterator[str]:
    """The words of a syntax tree. Empty fields are left out, since each new Python adds some."""
    waiting: list[object] = [tree]
    while waiting:
        node = waiting.pop()
        if not isinstance(node, ast.AST):
            yield ascii(node)
            continue
        yield type(node).__name__
        for name, value in ast.iter_fields(node):
            parts = [part for part in value if not _is_wording(part, node)] if isinstance(value, list) else [value]
            if parts and value is not None:
                yield f"{name}:{len(parts)}"
                waiting += parts


def _is_wording(part: object, parent: ast.AST) -> bool:
    """A docstring, a setting's help, or the message of an `InputError`."""
    if isinstance(parent, ast.Call) and isinstance(parent.func, ast.Name):
        is_help = parent.func.id == "Field" and isinstance(part, ast.keyword) and part.arg in WORDING
        return is_help or parent.func.id == "InputError"
    return isinstance(part, ast.Expr) and isinstance(part.value, ast.Constant)


def _digest(parts: Iterable[bytes]) -> str:
    return hashlib.blake2b(b"\0".join(parts), digest_size=8).hexdigest()
