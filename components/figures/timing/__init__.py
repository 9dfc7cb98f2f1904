"""Figures and tables of the Timing page."""
