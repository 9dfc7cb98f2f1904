"""What axe finds wrong with the page as it stands."""

from axe_playwright_python.sync_playwright import Axe


def serious_violations(page, within="html"):
    """Details of the checks that pass are not asked for: they take longer than the checks."""
    found = Axe().run(page, within, {"resultTypes": ["violations"]}).response["violations"]
    return [(v["id"], n["html"][:200]) for v in found if v["impact"] in ("serious", "critical") for n in v["nodes"]]
