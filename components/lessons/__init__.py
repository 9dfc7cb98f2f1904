"""The lessons, in their order. A new one is a module with a `LESSON`, and a place in this list."""

from components.lessons import (
    agreement,
    artefacts,
    baroreflex,
    filters,
    heartbeat,
    leakage,
    phenylephrine,
    shap,
    stiffness,
)

_MODULES = (heartbeat, stiffness, filters, artefacts, phenylephrine, baroreflex, agreement, leakage, shap)
LESSONS = {module.LESSON.name: module.LESSON for module in _MODULES}
