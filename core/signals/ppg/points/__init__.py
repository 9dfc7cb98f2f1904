"""The registry of the rules that place a pulse's points. A new file here is enough to add a set.

A set of rules takes the waves, the pulses' outline and its parameters. A point that it does not define stays missing.
"""

from core.parameters import Registry, discover

point_rules = Registry("set of PPG point rules")

discover(__name__, first=("curvature",))
