"""Describing features: on one pulse, against pressure, and from one cohort to another."""
