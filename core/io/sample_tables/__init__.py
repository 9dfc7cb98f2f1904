"""From columns of numbers, whatever file they came in, to evenly sampled channels."""
