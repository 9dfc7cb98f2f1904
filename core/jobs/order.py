"""What a job is asked to do, whether it then waits in the queue or runs in a terminal."""

from typing import Any, NamedTuple


class Order(NamedTuple):
    kind: str
    """The module of `core.jobs.kinds` that does the work."""
    title: str
    request: dict[str, Any]
    """Stored as JSON, so a later release must still understand it."""
    key: str | None = None
    """Equal keys mean equal results: the job that has this one already answers instead."""
    quick: bool = False
    """A quick job never waits for a long one."""
    link: str = ""
    """The page that shows the job. `{job}` in it becomes the job's id."""
