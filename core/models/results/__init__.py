"""What a run's folds amount to: errors, agreement, standards, rankings and the verdict."""
