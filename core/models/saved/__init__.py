"""A model for new people: fitted once more, kept as a file, and applied to records."""
