"""From a feature table and a recipe to folds, and what each fold computes."""
