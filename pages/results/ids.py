"""Component ids of the Results page."""

RUN = "results-run"
PICK_RUN = "results-pick-run"
PICK_RESULT = "results-pick-result"
SHOWN = "results-shown"
TICK = "results-tick"
STATUS = "results-status"
PROGRESS = "results-progress"
CANCEL = "results-cancel"
RESUME = "results-resume"
RECOMPUTE = "results-recompute"
AGAIN = "results-again"
VERDICT = "results-verdict"
BODY = "results-body"
REPORT = "results-report"
DOWNLOAD = "results-download"
FIRST = "results-first"
DEMO = "results-demo"
USE = "results-use"

COLOUR = "results-colour"
TAB = "results-tab"
DETAILS = "results-details"
DETAILS_SHOWN = "results-details-shown"
SUBJECT = "results-subject"
GROUPING = "results-grouping"
ZONE = "results-zone"
CHANGE_BIN = "results-change-bin"
AUDIT = "results-start-audit"
ESTIMATES_CSV = "results-estimates-csv"
SHAP_CSV = "results-shap-csv"

READING = "results-reading"
PANEL = "results-panel"
CLOSE = "results-close"
OPEN_READING = "results-open-reading"
OPEN_FEATURE = "results-open-feature"
READING_PART = "results-reading-part"
READING_FACTS = "results-reading-facts"
BEATS_PART = "results-beats-part"
BEATS = "results-beats"
LARGER = "results-larger"
SMALLER = "results-smaller"
WATERFALL = "results-waterfall"
WHAT_IF = "results-what-if"
START_WHAT_IF = "results-start-what-if"
WHAT_IF_TICK = "results-what-if-tick"
WHAT_IF_ANSWER = "results-what-if-answer"
RESET = "results-reset"
FEATURE_PART = "results-feature-part"
FEATURE = "results-feature"
FEATURE_READING = "results-feature-reading"
FEATURE_PLOTS = "results-feature-plots"
SKETCH = "results-sketch"
DEPENDENCE = "results-dependence"


def item(name: str) -> str:
    return f"results-{name}"


def csv(name: object) -> dict[str, object]:
    return {"type": "results-csv", "name": name}


def slider(feature: object) -> dict[str, object]:
    """By the feature's position among the run's columns."""
    return {"type": "results-slider", "feature": feature}
