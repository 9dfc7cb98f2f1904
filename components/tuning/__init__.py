"""Figures and tables of the Tune page."""
