"""Reading SHAP and ranking plots, and what correlated features do to them."""

from components.figures.results.importance import beeswarm, ranking
from components.figures.results.view import ResultView
from components.lessons.lesson import Answer, Lesson, Readout, Selector, Slider
from core.teaching.small_runs import COPIED, Attribution, attribution


def answer(copies: float, shrinkage: str) -> Answer:
    alone, found = attribution(0, shrinkage), attribution(int(copies), shrinkage)
    own_mmhg = found.importance_mmhg(COPIED)
    if copies:
        paragraphs = _with_copies(alone, found, shrinkage)
    else:
        paragraphs = [
            "Each dot is one reading, placed by its SHAP value: how far that feature moved the estimate. Features are "
            f"changes since rest. Pulse rate moves an estimate by {own_mmhg:.1f} mmHg on average, and its low values "
            "lie on the right. Yet a slow heart does not raise pressure: the drug causes both.",
            "The bars are the mean sizes, and the marks beside them show how the rank varies among folds. Now add "
            "near copies of pulse rate.",
        ]
    readouts = [
        Readout("Pulse rate", f"{own_mmhg:.1f}", "mmHg"),
        Readout("With copies", f"{found.importance_mmhg(*found.group):.1f}", "mmHg"),
        Readout("MAE", f"{found.result.errors.mae_mmhg:.1f}", "mmHg"),
    ]
    view = ResultView(found.result)
    return Answer([beeswarm(view), ranking(view)], readouts, paragraphs)


def _with_copies(alone: Attribution, found: Attribution, shrinkage: str) -> list[str]:
    first = (
        f"The copies (r = {found.correlation:.3f}) tell the model nothing new: its MAE was "
        f"{alone.result.errors.mae_mmhg:.1f} and is {found.result.errors.mae_mmhg:.1f} mmHg. "
    )
    if shrinkage == "firm":
        first += (
            f"But ridge shares the credit among them. The mean SHAP size of pulse rate falls from "
            f"{alone.importance_mmhg(COPIED):.1f} to {found.importance_mmhg(COPIED):.1f} mmHg, and it goes from place "
            f"{alone.place(COPIED)} to place {found.place(COPIED)}."
        )
    else:
        first += (
            "But with little shrinkage their weights are barely determined, and can take opposite signs. Their mean "
            f"SHAP sizes add up to {sum(map(found.importance_mmhg, found.group)):.1f} mmHg, while together they move "
            f"an estimate by {found.importance_mmhg(*found.group):.1f}."
        )
    second = (
        "Real pulse features overlap in the same way. Read correlated ones as a group, or thin them by VIF, and trust "
        "no rank that jumps from fold to fold."
    )
    return [first, second]


LESSON = Lesson(
    "shap",
    "Reading SHAP",
    "Does the top feature matter most?",
    (
        Slider("copies", "Near copies of pulse rate", 0, 0, 5, 1),
        Selector("shrinkage", "Shrinkage of the model's weights", "firm", {"firm": "Firm", "slight": "Slight"}),
    ),
    answer,
    ("Each feature's share of each estimate", "The ranking, and how steady it is"),
    arrangement="halves",
)
