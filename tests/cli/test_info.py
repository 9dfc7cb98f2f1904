import json
import zipfile

TABLE = "ECG [mV],PLETH\n" + "0.1,500\n0.2,510\n" * 250


def test_info_describes_a_recording_as_json(cli, tmp_path):
    (tmp_path / "a.csv").write_text(TABLE)
    summary = json.loads(cli("info", "a.csv", "--fs", 250, "--json").stdout)
    assert summary["channels"] == [
        {"name": "ECG", "kind": "ecg", "unit": "mV", "fs_hz": 250, "n_samples": 500},
        {"name": "PLETH", "kind": "ppg", "unit": "", "fs_hz": 250, "n_samples": 500},
    ]
    assert (summary["duration_s"], summary["warnings"]) == (2, [])


def test_info_lists_the_good_files_of_a_zip_and_names_the_bad_one(cli, tmp_path):
    with zipfile.ZipFile(tmp_path / "study.zip", "w") as archive:
        archive.writestr("visit/good.csv", f"fs=250\n{TABLE}")
        archive.writestr("visit/bad.csv", TABLE)
    done = cli("info", "study.zip", expect=2)
    assert done.stdout.startswith("good: 2.0 s")
    assert "PLETH" in done.stdout
    (line,) = done.stderr.splitlines()
    assert line.startswith("bad.csv has no time column")


def test_a_name_that_the_output_cannot_spell_is_escaped(cli, tmp_path):
    (tmp_path / "a.csv").write_text(TABLE.replace("PLETH", "脈波"), encoding="utf-8")
    assert "\\u8108" in cli("info", "a.csv", "--fs", 250, env={"PYTHONIOENCODING": "cp1252"}).stdout
