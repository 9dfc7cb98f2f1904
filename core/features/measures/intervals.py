"""The heart's systolic intervals, and the delays of the pulse."""

from core.beats import GOOD_SQI
from core.features.measures.registry import BeatValues, MeasuredRecord, Withheld, beat_measure
from core.signals.timing import DOUBTS, QUALITY_OF, doubt_names
from core.wording import all_of


def _timed(measured: MeasuredRecord, column: str, needs: str) -> BeatValues:
    """As on the Timing page: each interval has a quality of its own."""
    timing = measured.tables.get("timing")
    if timing is None or timing[column].isna().all():
        raise Withheld(f"No beat of this record has it. It needs {needs}.")
    good = timing[QUALITY_OF[column]].to_numpy() > GOOD_SQI
    doubts = [name for name in doubt_names(measured.notes) if name != "implausible_ptt" or column == "ptt_ms"]
    note = f"This record has {all_of([DOUBTS[name] for name in doubts])}." if doubts and column != "pep_ms" else ""
    return BeatValues(timing["r_s"].to_numpy(), timing[column].to_numpy(), good, note)


@beat_measure("pep_ms", "Pre-ejection period", "ms", "PEP: from the ECG's Q onset or R peak to the B point of the ICG")
def pre_ejection_period(measured: MeasuredRecord) -> BeatValues:
    return _timed(measured, "pep_ms", "an ECG and an ICG")


@beat_measure("lvet_ms", "Ejection time", "ms", "LVET: from the B point of the ICG to its X point", needs=("icg",))
def ejection_time(measured: MeasuredRecord) -> BeatValues:
    return measured.column("icg", "lvet_ms")


@beat_measure("pat_ms", "Pulse arrival time", "ms", "PAT: from the R peak to the foot or the peak of its pulse")
def arrival_time(measured: MeasuredRecord) -> BeatValues:
    return _timed(measured, "pat_ms", "an ECG and a PPG")


@beat_measure("ptt_ms", "Pulse transit time", "ms", "PTT: from the B point to the pulse, or between two PPG sites")
def transit_time(measured: MeasuredRecord) -> BeatValues:
    return _timed(measured, "ptt_ms", "an ECG, an ICG and a PPG, or two PPG sites")
