"""The recipe and preset that a command is pointed at."""

from core.models.recipe import Recipe
from core.parameters import with_values
from core.presets.built_in import load_preset, load_recipe
from core.signals.preset import Preset
from core.store.documents import saved_document
from core.store.workspace import Workspace


def chosen_settings(
    workspace: Workspace, recipe: str, preset: str | None, changes: dict[str, str]
) -> tuple[Recipe, Preset]:
    """`--set` reaches the recipe, and the preset for keys that start with a signal, as in `dicrotic analyze`."""
    of_signals = {key: value for key, value in changes.items() if key.split(".")[0] in Preset.model_fields}
    others = {key: value for key, value in changes.items() if key not in of_signals}
    base = saved_document(workspace, Recipe, recipe) or load_recipe(recipe)
    chosen = with_values(base, others | ({"preset": preset} if preset else {}))
    signals = saved_document(workspace, Preset, chosen.preset) or load_preset(chosen.preset)
    return chosen, with_values(signals, of_signals)
