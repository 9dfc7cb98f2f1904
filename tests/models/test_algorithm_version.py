import ast

import pytest

from core.version import CORE, READERS_OF_RUNS, SHARED_TYPES, package_version

METHOD = '''"""A method."""
LIMIT = 3
size = Field(5, ge=1, description="Size")
def step(x, kind="mean"):
    if x > LIMIT:
        raise InputError("Too large")
    for i in range(x):
        x += i
        x *= 2
    return x[1:], max(x, 1)
'''


@pytest.fixture
def version_of(tmp_path):
    (tmp_path / "models").mkdir()
    for name in SHARED_TYPES:
        (tmp_path / name).touch()

    def written(source, name="method.py"):
        (tmp_path / "models" / name).write_text(source)
        return package_version(tmp_path, "models")

    return written


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ("LIMIT = 3", 'LIMIT = 3  # from the paper\n"""Why."""\n\n'),
        ("A method.", "Another word for it."),
        ('"mean"):', "'mean'):\n    'Now with a docstring.'"),
        ("max(x, 1)", "(max(\n  x,\n  1,\n))"),
        ('description="Size"', 'title="Size", description="How large"'),
        ('"Too large"', 'f"{x} is too large"'),
    ],
)
def test_wording_and_layout_leave_the_version_alone(version_of, old, new):
    assert old in METHOD
    assert version_of(METHOD) == version_of(METHOD.replace(old, new))


@pytest.mark.parametrize(
    ("old", "new"),
    [("= 3", "= 3.0"), ("mean", "median"), ("    x *= 2", "x *= 2"), ("[1:]", "[:1]"), ("(5", "(6"), ("x >", "x <")],
)
def test_any_change_to_the_code_changes_the_version(version_of, old, new):
    assert version_of(METHOD) != version_of(METHOD.replace(old, new))


def test_a_note_that_is_cut_short_or_cannot_be_written_gives_the_same_version(version_of, tmp_path):
    version, note = version_of(METHOD), tmp_path / "models" / "__pycache__" / "version.txt"
    note.write_text(note.read_text()[:-1])
    assert version_of(METHOD) == version
    note.unlink(), note.mkdir()
    assert version_of(METHOD) == version


def test_code_that_only_reads_runs_does_not_count_and_no_code_that_counts_imports_it(version_of):
    assert version_of(METHOD) == version_of("HEADLINE = 'New words'", "verdict.py")
    readers = {f"core.{name.removesuffix('.py').replace('/', '.')}" for name in READERS_OF_RUNS}
    paths = {path.relative_to(CORE).as_posix(): path for path in (CORE / "models").rglob("*.py")}
    assert set(paths) >= READERS_OF_RUNS
    for name in paths.keys() - READERS_OF_RUNS:
        imports = [node for node in ast.walk(ast.parse(paths[name].read_bytes())) if isinstance(node, ast.ImportFrom)]
        named = {module for node in imports for a in node.names for module in (node.module, f"{node.module}.{a.name}")}
        assert not named & readers, name
