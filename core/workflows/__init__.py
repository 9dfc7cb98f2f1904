"""A module per use case. Pages, commands and the Python names all call these, so they cannot disagree."""
