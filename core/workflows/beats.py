"""Beat tables of stored records: cached per channel, with the user's edits on top."""

from collections.abc import Mapping, Sequence

from core.beats import BeatTable, is_good
from core.parameters import fingerprint
from core.signals.analysis import Analysis, channel_analysis, channel_notes, primary_analyses, reconciled, with_timing
from core.signals.channel import ChannelAnalysis
from core.signals.edits import Edit, Memo
from core.signals.preset import Preset
from core.signals.timing import second_site
from core.store.edits import active_edits
from core.store.memory import kept_in_memory
from core.store.records import RecordInfo, load_record
from core.store.summaries import save_good_share
from core.store.workspace import Workspace
from core.version import code_version, library_versions

MOST_UNSAVED, MOST_REMEMBERED = 30, 30_000


def analysis_key(info: RecordInfo, preset: Preset, edits: Sequence[Edit]) -> str:
    """Changes whenever the record's beat tables would. Notes and checks change no beat."""
    logged = [tuple(vars(edit).values()) for edit in edits if edit.is_correction]
    code = code_version(record_analysis, preset), library_versions()
    return fingerprint("analysis", info.content_key, preset, logged, code)


def record_analysis(
    workspace: Workspace, info: RecordInfo, preset: Preset, *, edited: bool = True, edits: Sequence[Edit] | None = None
) -> Analysis:
    """The tables of the primary channels, that of a second PPG site if the preset times one, and `timing`.

    `edits` stand in for those in force, as a second reviewer's do.
    """
    if edits is None:
        edits = active_edits(workspace, info.id) if edited else ()
    beats = record_beats(workspace, info, preset, edits)
    record, tables = load_record(workspace, info), dict(beats.tables)
    if site := second_site(record, preset.timing):
        tables[f"ppg.{site.name}"] = detected_beats(workspace, info, channel_analysis(record, site, preset))[0]
    return with_timing(Analysis(tables, beats.notes), preset)


def record_beats(
    workspace: Workspace,
    info: RecordInfo,
    preset: Preset,
    edits: Sequence[Edit],
    kept: Mapping[str, ChannelAnalysis] | None = None,
) -> Analysis:
    """The tables of the primary channels alone. Analyses `kept` from before spare the edits a new survey."""
    analyses = primary_analyses(load_record(workspace, info), preset)
    detected = {kind: detected_beats(workspace, info, analysis) for kind, analysis in analyses.items()}
    tables = {kind: beats for kind, (beats, _) in detected.items()}
    notes = tuple(note for _, own in detected.values() for note in own)
    if not edits:
        return reconciled(Analysis(tables, notes), analyses, edits, preset)
    key = analysis_key(info, preset, ())
    memo = replay_memo(workspace, key)
    edited = reconciled(Analysis(tables, notes), kept or analyses, edits, preset, memo=memo)
    if len(memo.answers) - memo.n_saved > MOST_UNSAVED:
        memo.n_saved = len(memo.answers)
        workspace.cache.put(f"replay-{key}", memo.answers.copy(), tag=info.digest)
    return edited


@kept_in_memory(maxsize=4)
def replay_memo(workspace: Workspace, key: str) -> Memo:
    """What replays have read from the signals of one record. `key` is its `analysis_key` without edits."""
    saved = workspace.cache.get(f"replay-{key}") or {}
    return Memo(saved, len(saved)) if len(saved) <= MOST_REMEMBERED else Memo()


def detected_beats(workspace: Workspace, info: RecordInfo, analysis: ChannelAnalysis) -> tuple[BeatTable, list[str]]:
    """One channel's beats before any edit, and the notes on them."""

    def detect() -> tuple[BeatTable, list[str]]:
        beats = analysis.beats()
        return beats, channel_notes(analysis, beats)

    return workspace.cache.fetch(detection_key(info, analysis), detect, tag=info.digest)


def detection_key(info: RecordInfo, analysis: ChannelAnalysis) -> str:
    settings = [analysis.settings, analysis.ecg.settings if analysis.ecg else None]
    code = code_version(detected_beats, load_record, *settings), library_versions()
    return fingerprint("beats", info.content_key, analysis.channel.name, settings, code)


def save_summary(workspace: Workspace, record_id: str, tables: Mapping[str, BeatTable]) -> None:
    """Remember the share of good beats, so that a list of thousands of records needs no analysis."""
    good = [is_good(beats) for kind, beats in tables.items() if kind != "timing"]
    n_beats = sum(len(mask) for mask in good)
    share = sum(int(mask.sum()) for mask in good) / n_beats if n_beats else 0.0
    save_good_share(workspace, record_id, share)
