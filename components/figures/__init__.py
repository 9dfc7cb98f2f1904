"""Data in, figure out. Nothing here reads the workspace."""
