"""The home page's picture: a few seconds from the simulator, drawn as SVG so that no plotting library must load."""

from functools import cache
from urllib.parse import quote

import numpy as np

from components.theme import FONT, MUTED, SIGNAL_COLORS, SIGNAL_NAMES
from core.record import Kind
from core.simulation import Scenario, simulate

WIDTH, HEIGHT, LEFT = 620, 230, 44
DURATION_S = 3.5
LANE, WAVE = 68, 54
MARKED: dict[Kind, str] = {"ecg": "ecg_r_s", "icg": "icg_b_s", "ppg": "ppg_foot_s"}


@cache
def hero_image() -> str:
    """The first screen's picture, as a data URL."""
    simulation = simulate(Scenario(duration_s=DURATION_S, age_years=24, noise_pct=0))
    truth, parts = simulation.truth, []

    def across(times_s: np.ndarray) -> np.ndarray:
        return LEFT + (WIDTH - LEFT) * times_s / DURATION_S

    start, end = across(truth[["ecg_r_s", "ppg_foot_s"]].to_numpy()[1])
    parts += [
        f'<rect x="{start:.1f}" width="{end - start:.1f}" height="{3 * LANE + 2}" fill="{MUTED}" opacity=".16"/>',
        f'<text x="{(start + end) / 2:.1f}" y="{HEIGHT - 6}" fill="{MUTED}" text-anchor="middle">'
        f"Pulse arrives in {truth['pat_ms'].iloc[1]:.0f} ms</text>",
    ]
    for lane, (kind, column) in enumerate(MARKED.items()):
        channel, color = simulation.record.of_kind(kind)[0], SIGNAL_COLORS[kind]
        x = across(np.arange(len(channel.samples)) / channel.fs_hz)
        y = 8 + lane * LANE + WAVE * (channel.samples.max() - channel.samples) / np.ptp(channel.samples)
        line = " ".join(f"{a:.1f},{b:.1f}" for a, b in zip(x, y, strict=True))
        parts += [
            f'<text y="{lane * LANE + 46}" fill="{color}">{SIGNAL_NAMES[kind]}</text>',
            f'<polyline points="{line}" fill="none" stroke="{color}" stroke-width="2" stroke-linejoin="round"/>',
        ]
        parts += [
            f'<circle cx="{at:.1f}" cy="{np.interp(at, x, y):.1f}" r="4" fill="{color}"/>'
            for at in across(truth[column].dropna().to_numpy())
        ]
    frame = f'xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {WIDTH} {HEIGHT}" font-size="13" font-weight="600"'
    return "data:image/svg+xml," + quote(f'<svg {frame} font-family="{FONT}">{"".join(parts)}</svg>', safe=" ,=/")
