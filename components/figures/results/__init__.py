"""What the Results page and the report both show."""
