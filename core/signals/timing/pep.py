"""The pre-ejection period in the ICG's own table, counted from the same point as in the timing table."""

from collections.abc import Mapping

import numpy as np

from core.beats import BeatTable
from core.signals.dsp import nearest
from core.signals.timing.settings import TimingSettings

SAME_BEAT_S = 0.05


def with_pep(tables: Mapping[str, BeatTable], settings: TimingSettings) -> dict[str, BeatTable]:
    """The tables, with the PEP of every ICG beat that has a B point counted from the origin in the settings."""
    ecg, icg = tables.get("ecg"), tables.get("icg")
    if ecg is None or icg is None or ecg.empty or icg.empty:
        return dict(tables)
    ecg_r_s, r_s, b_s = ecg["r_s"].to_numpy(), icg["r_s"].to_numpy(), icg["b_s"].to_numpy()
    rows = nearest(ecg_r_s, r_s)
    origin_s = ecg[f"{settings.pep_origin.replace('-', '_')}_s"].to_numpy()[rows]
    pep_ms = np.where(np.abs(ecg_r_s[rows] - r_s) < SAME_BEAT_S, 1000 * (b_s - origin_s), np.nan)
    return {**tables, "icg": icg.assign(pep_ms=np.where(np.isnan(b_s), icg["pep_ms"], pep_ms))}
