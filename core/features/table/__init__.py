"""From measured beats and reference pressures to a row per reading."""
