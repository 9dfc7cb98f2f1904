"""Write the reference pages from the code: `python -m docs.generate`."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

from core.beats import FLAGS
from core.features.catalogue import FAMILIES, hybrid_change
from core.features.measures import SUMMARY_MEASURES
from core.models.recipe import Recipe
from core.parameters import Parameters, Setting, settings_of, with_values
from core.signals.analysis import analyze  # noqa: F401 (its imports define every flag)
from core.signals.preset import Preset
from core.simulation import Scenario

NOTICE = "Generated from the code by `python -m docs.generate`."


def table(header: Sequence[str], rows: Iterable[Sequence[Any]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(str(cell).replace("|", "\\|") for cell in line) + " |" for line in lines)


def shown(value: Any) -> str:
    if isinstance(value, tuple):
        return ", ".join(map(shown, value)) or "none"
    return str(value).lower() if isinstance(value, bool) else f"{value:g}" if isinstance(value, float) else str(value)


def setting_rows(params: Parameters, under: str = "", method: str = "") -> Iterator[list[str]]:
    """Every setting, with those of each method that can be chosen after the choice itself."""
    choices: list[str] = []
    for setting in settings_of(params):
        if setting.key.startswith(under) and not any(setting.key.startswith(choice) for choice in choices):
            yield _row(setting, method)
            if setting.type == "method":
                choices.append(f"{setting.key}.")
                for name in setting.choices:
                    yield from setting_rows(with_values(params, {setting.key: name}), f"{setting.key}.", name)


def _row(setting: Setting, method: str) -> list[str]:
    bounded = setting.minimum is not None and setting.maximum is not None
    allowed = f"{setting.minimum:g} to {setting.maximum:g}" if bounded else ", ".join(setting.choices)
    key = f"`{setting.key}`" + (f" ({method})" if method else "")
    return [key, f"{shown(setting.value)} {setting.unit}".strip(), allowed, setting.help]


def measures_page() -> str:
    rows = [[f"`{m.name}`", m.label, m.definition, f"{m.counts}s"] for m in SUMMARY_MEASURES.values()]
    about = f"{NOTICE} These are in [the summary table](phases.md#the-summary-table), in Review and among the trends."
    about += " [Their methods](methods-measures.md) says how they are computed, and which are features."
    return (
        "\n\n".join(["# Measures", about, table(["Column", "Measure", "Definition", "Its count is of"], rows)]) + "\n"
    )


def parameters_page() -> str:
    header = ["Key", "Default", "Allowed", "Meaning"]
    parts = [
        "# Parameters",
        f"{NOTICE} A key is what `--set KEY=VALUE` takes. A name in brackets is the method that the key belongs to.",
    ]
    for name, field in Preset.model_fields.items():
        parts += [f"## Preset: {field.title}", table(header, setting_rows(Preset(), f"{name}."))]
    for title, params in (("Recipe", Recipe()), ("Simulator", Scenario())):
        parts += [f"## {title}", table(header, setting_rows(params))]
    return "\n\n".join(parts) + "\n"


def flags_page() -> str:
    rows = [
        [
            f"`{f.name}`",
            f.sentence,
            f.measure + (f" ({f.unit})" if f.unit else ""),
            "yes" if f.artefact else "no",
            f.source,
        ]
        for f in sorted(FLAGS.values(), key=lambda flag: flag.name)
    ]
    lead = f"{NOTICE} A beat's `flags` column holds these names, and `evidence` each one's measured value and limit."
    return "\n\n".join(["# Flags", lead, table(["Name", "Meaning", "Measured", "Makes it bad", "Source"], rows)]) + "\n"


def features_page() -> str:
    parts = ["# Features", f"{NOTICE} [Feature methods](methods-features.md) says how they are computed."]
    for name, family in FAMILIES.items():
        rows = [[f"`{f.name}`", f.unit, f.definition, f.source, hybrid_change(f.name)] for f in family.features]
        parts += [f"## `{name}`", table(["Name", "Unit", "Definition", "Source", "Hybrid change"], rows)]
    return "\n\n".join(parts) + "\n"


PAGES = {
    "measures.md": measures_page,
    "parameters.md": parameters_page,
    "flags.md": flags_page,
    "features.md": features_page,
}

if __name__ == "__main__":
    for file_name, make in PAGES.items():
        Path(__file__).with_name(file_name).write_text(make(), encoding="utf-8")
