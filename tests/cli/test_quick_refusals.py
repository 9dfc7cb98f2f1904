"""Tables that are far too wide are refused before the time and the memory are spent."""

import os
import subprocess
import sys
import zipfile

import pytest

from tests.study_files import write_workbook

pytestmark = [pytest.mark.slow, pytest.mark.skipif(sys.platform != "linux", reason="Resource limits are Linux's")]
CPU_CAP_S, MEMORY_CAP_BYTES = 3, 300 * 10**6
"""The time is counted from when the program has loaded, which takes long on a machine with no compiled files."""
CAPPED = f"""
import math, resource, sys, time
from dicrotic.cli import main
import dicrotic.cli.commands.import_, dicrotic.cli.commands.train
resource.setrlimit(resource.RLIMIT_CPU, [math.ceil(time.process_time()) + {CPU_CAP_S}] * 2)
try:
    main()
finally:
    print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def refusal(folder, *arguments):
    env = os.environ | {"DICROTIC_WORKSPACE": str(folder / "workspace")}
    done = subprocess.run([sys.executable, "-c", CAPPED, *arguments], capture_output=True, text=True, env=env)
    assert done.returncode == 2, done.stderr
    assert int(done.stdout.split()[-1]) * 1024 < MEMORY_CAP_BYTES
    return done.stderr


def wide_workbook(folder, n_columns, n_rows):
    """Written as XML, since openpyxl would take a minute. Like some programs' sheets, it does not state its size."""
    header = "".join(f'<c t="inlineStr"><is><t>c{n}</t></is></c>' for n in range(n_columns))
    rows = f"<row>{header}</row>" + f"<row>{'<c><v>1.25</v></c>' * n_columns}</row>" * n_rows
    space = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
    with (
        zipfile.ZipFile(write_workbook(folder / "empty.xlsx", Samples=[])) as empty,
        zipfile.ZipFile(folder / "wide.xlsx", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as wide,
    ):
        for name in empty.namelist():
            sheet = f'<worksheet xmlns="{space}"><sheetData>{rows}</sheetData></worksheet>'
            wide.writestr(name, sheet if name.endswith("sheet1.xml") else empty.read(name))
    return folder / "wide.xlsx"


@pytest.mark.parametrize(("n_columns", "n_rows"), [(300, 10_000), (16_000, 200)])
def test_a_workbook_with_too_many_channels(tmp_path, n_columns, n_rows):
    path = wide_workbook(tmp_path, n_columns, n_rows)
    assert f"has {n_columns:,} channels" in refusal(tmp_path, "import", path, "--cohort", "study", "--fs", "100")


def test_a_wide_workbook_that_is_no_table_of_subjects(tmp_path):
    path = wide_workbook(tmp_path, 300, 8000)
    assert "no column of subjects" in refusal(tmp_path, "import", "none.csv", "--subjects", path, "--cohort", "study")


def test_a_feature_table_with_too_many_columns(tmp_path):
    header = ",".join(f"f{n}" for n in range(200_000))
    (tmp_path / "t.csv").write_text(f"subject,sbp_mmhg,{header}\n" + f"a,120{',1.5' * 200_000}\n" * 20)
    assert "over the limit of 5,000" in refusal(
        tmp_path, "train", "--table", tmp_path / "t.csv", "--out", tmp_path / "run"
    )


def test_a_feature_table_of_one_endless_line(tmp_path):
    with (tmp_path / "t.csv").open("w") as file:
        file.writelines(["x" * 10**6] * 300)
    try:
        assert "no row of a table" in refusal(
            tmp_path, "train", "--table", tmp_path / "t.csv", "--out", tmp_path / "run"
        )
    finally:
        (tmp_path / "t.csv").unlink()
