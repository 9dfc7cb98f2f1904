"""Stroke volume and what follows from it, from the ICG (Sherwood et al., Psychophysiology 27:1, 1990).

No size of the body and no unit is ever assumed.
"""

import re
import unicodedata
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from core.features.measures.pressure import mean_pressure
from core.features.measures.registry import BeatValues, MeasuredRecord, Value, Withheld, beat_measure, span_measure
from core.features.measures.rhythm import heart_rate
from core.io.kinds import kind_hinted, words_of
from core.record import Channel, Samples, Seconds, Span
from core.signals.analysis import channel_analysis
from core.signals.blocks import block_spans
from core.signals.channel import ChannelAnalysis
from core.signals.dsp import nearest
from core.signals.icg.pipeline import SAME_BEAT_S

FORMULAS_APART = 1.5
"""Two stroke volumes of one record that differ by this factor cannot both be near the truth."""


class Asked(NamedTuple):
    """What only a person can tell. Outside these limits it was typed in another unit."""

    words: str
    unit: str
    least: float
    most: float


ASKED = {
    "height_cm": Asked("height", "cm", 50, 250),
    "electrode_distance_cm": Asked("electrode distance", "cm", 12, 60),
    "z0_ohm": Asked("base impedance Z0", "ohm", 5, 100),
}
HEIGHTS_OHM_S = (0.1, 10.0)
"""A typical C wave outside these was not recorded in the unit that it claims."""
OHMS = re.compile(r"(m|milli)?(?:ohms?|Ω)(/s(?:ec(?:ond)?)?|[*.·]?s\^?[-−]1)?", re.IGNORECASE)
LEVEL_OFFSETS_S = np.linspace(0, 0.7, 8)
"""After each R peak, where the impedance is read for its level."""
NEEDS = ("ecg", "icg")


def column_for(subject: Mapping[str, Any], name: str) -> str:
    """The subject's column that holds one of `ASKED`. A heading such as "Electrode distance (cm)" serves as well."""
    alike = (key for key in subject if "_".join(re.findall(r"[a-z\d]+", key.lower())) == name)
    return name if name in subject else next(alike, name)


def checked(name: str, value: Any) -> float:
    asked = ASKED[name]
    if not isinstance(value, int | float) or not asked.least <= value <= asked.most:
        raise Withheld(
            f"The {asked.words} cannot be {value}. Give it in {asked.unit}, from {asked.least} to {asked.most}."
        )
    return float(value)


def _asked(measured: MeasuredRecord, name: str) -> float:
    if (value := measured.subject.get(column_for(measured.subject, name))) is None:
        raise Withheld(
            f"It needs the {ASKED[name].words}. Enter it under Plots and settings in Review, or as {name} in the table "
            "of subjects."
        )
    return checked(name, value)


def _in_ohms(unit: str, per_second: bool) -> float | None:
    """What one of this unit is in ohm, or in ohm/s. None if it is another."""
    found = OHMS.fullmatch(unicodedata.normalize("NFKC", unit).replace(" ", ""))
    return (0.001 if found[1] else 1.0) if found and bool(found[2]) == per_second else None


def _icg(measured: MeasuredRecord) -> ChannelAnalysis:
    if not measured.record.has_waveform or not (channel := measured.record.primary("icg")):
        raise Withheld("It needs the waveform of an ICG.")
    return channel_analysis(measured.record, channel, measured.preset)


def _read(samples: Samples, fs_hz: float, times_s: Seconds) -> Samples:
    rows = np.round(np.nan_to_num(times_s, nan=-1) * fs_hz).astype(int)
    return np.where((rows >= 0) & (rows < len(samples)), samples[rows.clip(0, len(samples) - 1)], np.nan)


def _impedance_channels(measured: MeasuredRecord) -> list[tuple[Channel, float]]:
    """Those that may hold the chest's impedance, each with its unit in ohm. A breathing monitor's does not."""
    icg, stated = measured.once(_icg), measured.preset.measures.haemodynamics.ohms_per_unit
    found = []
    for channel in measured.record.channels:
        words, ohms = words_of(channel.name), _in_ohms(channel.unit, per_second=False)
        named = channel.kind == "icg" or kind_hinted(channel.name) == "icg" or words in ("z", "zo")
        if channel is icg.channel:
            ohms = (stated or ohms) if icg.survey.differentiate else None
        if named and ohms and not re.search("resp|breath|pneumo", words):
            found.append((channel, ohms))
    return found


@beat_measure(
    "z0_ohm",
    "Base impedance Z0",
    "Ω",
    "The level of the impedance channel in each beat, else the subject's z0_ohm",
    needs=NEEDS,
    detail=True,
)
def base_impedance(measured: MeasuredRecord) -> BeatValues:
    beats, limits = measured.column("icg", "r_s"), ASKED["z0_ohm"]
    for channel, ohms in _impedance_channels(measured):
        levels = ohms * _read(channel.samples, channel.fs_hz, beats.times_s[:, None] + LEVEL_OFFSETS_S).mean(axis=1)
        possible = (levels >= limits.least) & (levels <= limits.most)
        if possible.sum() > len(levels) / 2:  # a channel of only the changes in Z swings round zero
            return beats._replace(values=np.where(possible, levels, np.nan), note=f"From {channel.name}.")
    return beats._replace(values=np.full(len(beats.good), _asked(measured, "z0_ohm")), note="As entered.")


@beat_measure(
    "dzdt_max_ohm_s",
    "dZ/dt max",
    "Ω/s",
    "Height of the filtered dZ/dt at the C point, from zero or from the B point",
    needs=NEEDS,
    decimals=2,
    detail=True,
)
def ejection_height(measured: MeasuredRecord) -> BeatValues:
    icg, settings = measured.once(_icg), measured.preset.measures.haemodynamics
    channel, beats, table = icg.channel, measured.column("icg", "c_s"), measured.tables["icg"]
    if not (ohms := settings.ohms_per_unit or _in_ohms(channel.unit, per_second=not icg.survey.differentiate)):
        stated = f"is in {channel.unit}" if channel.unit else "states no unit"
        raise Withheld(
            f"It needs the ICG in {'ohm' if icg.survey.differentiate else 'ohm/s'}, and {channel.name} {stated}. Enter "
            "Ohms per unit under Plots and settings in Review, or set measures.haemodynamics.ohms_per_unit."
        )
    heights = np.full(len(table), np.nan)
    for core in block_spans(channel.duration_s):
        rows, wide = slice(*np.searchsorted(beats.times_s, core)), core.widened(1.0)
        if rows.start < rows.stop:
            wave, start_s = icg.filtered(wide), channel.indices(wide)[0] / channel.fs_hz
            b, c = (_read(wave, channel.fs_hz, table[name].to_numpy()[rows] - start_s) for name in ("b_s", "c_s"))
            heights[rows] = ohms * (c - b if settings.height_from == "b-point" else c)
    beats = beats._replace(values=np.where(heights > 0, heights, np.nan))
    good = beats.in_span(Span(-np.inf, np.inf))
    if len(good) and not HEIGHTS_OHM_S[0] <= np.median(good) <= HEIGHTS_OHM_S[1]:
        raise Withheld(f"A C wave of {np.median(good):.3g} ohm/s is not possible. Check the unit of {channel.name}.")
    return beats._replace(
        note=f"dZ/dt max is taken from {'the B point' if settings.height_from != 'zero' else 'zero'}."
    )


def _ejected_share(measured: MeasuredRecord) -> BeatValues:
    """LVET times dZ/dt max over Z0: the share of the chest's conducting volume that a beat ejects."""
    heights, z0 = measured.once(ejection_height), measured.once(base_impedance)
    return heights._replace(values=heights.values * measured.tables["icg"]["lvet_ms"].to_numpy() / 1000 / z0.values)


@beat_measure(
    "sv_ml", "Stroke volume", "mL", "By the formula that the preset picks, at first Sramek-Bernstein's", needs=NEEDS
)
def stroke_volume(measured: MeasuredRecord) -> BeatValues:
    by_kubicek = measured.preset.measures.haemodynamics.formula == "kubicek"
    beats = measured.once(kubicek if by_kubicek else sramek_bernstein)
    formula = "Kubicek" if by_kubicek else "Sramek-Bernstein"
    return beats._replace(note=f"By {formula}'s formula. {_disagreement(measured)}{beats.note}")


def _disagreement(measured: MeasuredRecord) -> str:
    """A warning if both formulas can be used and lie far apart over the record."""
    try:
        first, second = (measured.once(each).mean(Span(-np.inf, np.inf)).value for each in (kubicek, sramek_bernstein))
    except Withheld:
        return ""
    if max(first, second) < FORMULAS_APART * min(first, second):
        return ""
    return (
        f"The formulas disagree (Kubicek {first:.0f} mL, Sramek-Bernstein {second:.0f} mL), so trust only changes, and "
        "check the height, the electrode distance and Z0. "
    )


@beat_measure(
    "sv_kubicek_ml",
    "SV by Kubicek",
    "mL",
    "Resistivity × (electrode distance / Z0)² × LVET × dZ/dt max",
    needs=NEEDS,
    detail=True,
)
def kubicek(measured: MeasuredRecord) -> BeatValues:
    distance_cm, share = _asked(measured, "electrode_distance_cm"), measured.once(_ejected_share)
    volume_ml = (
        measured.preset.measures.haemodynamics.resistivity * distance_cm**2 / measured.once(base_impedance).values
    )
    return share._replace(values=volume_ml * share.values)


@beat_measure(
    "sv_sramek_bernstein_ml",
    "SV by Sramek-Bernstein",
    "mL",
    "(0.17 × height)³ / 4.25 × LVET × dZ/dt max / Z0, with no correction for weight",
    needs=NEEDS,
    detail=True,
)
def sramek_bernstein(measured: MeasuredRecord) -> BeatValues:
    height_cm, share = _asked(measured, "height_cm"), measured.once(_ejected_share)
    return share._replace(values=(0.17 * height_cm) ** 3 / 4.25 * share.values)


@span_measure("co_l_min", "Cardiac output", "L/min", "Mean stroke volume × heart rate", needs=NEEDS, decimals=2)
def cardiac_output(measured: MeasuredRecord, span: Span) -> Value:
    volume = measured.once(stroke_volume).mean(span)
    return Value(volume.value * heart_rate(measured, span).value / 1000, volume.count, note=volume.note)


@span_measure(
    "tpr_dyn_s_cm5",
    "Peripheral resistance",
    "dyn·s/cm⁵",
    "80 × mean pressure / cardiac output. Venous pressure is not subtracted",
    needs=NEEDS,
    decimals=0,
    from_pressure=True,
)
def peripheral_resistance(measured: MeasuredRecord, span: Span) -> Value:
    output, pressure = cardiac_output(measured, span), mean_pressure("map_mmhg", measured, span)
    note = f"{output.note} The pressure is a cuff's." if pressure.note else output.note
    return Value(80 * pressure.value / output.value, min(output.count, pressure.count), note=note)


@beat_measure(
    "heather_ohm_s2",
    "Heather index",
    "Ω/s²",
    "dZ/dt max over the time from Q onset to the C point",
    needs=NEEDS,
    detail=True,
)
def heather_index(measured: MeasuredRecord) -> BeatValues:
    heights, ecg = measured.once(ejection_height), measured.tables["ecg"]
    if ecg.empty:
        raise Withheld("It needs the beats of an ECG.")
    own = ecg.iloc[nearest(ecg["r_s"].to_numpy(), heights.times_s)]
    rise_s = measured.tables["icg"]["c_s"].to_numpy() - own["q_onset_s"].to_numpy()
    same = (np.abs(own["r_s"].to_numpy() - heights.times_s) <= SAME_BEAT_S) & (rise_s > 0)
    return heights._replace(values=heights.values / np.where(same, rise_s, np.nan))
