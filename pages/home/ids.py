"""The ids of the first screen."""

DEMO_RUN = "home-demo-run"
