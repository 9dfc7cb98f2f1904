"""Imported first by the process that local workers are forked from."""

import gc
import signal
import sys

signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is for the parent
gc.set_threshold(200_000)  # collecting while the scientific stack is imported costs a fifth of the time
sys.modules["matplotlib"] = None  # type: ignore[assignment]  # shap would load it if it is installed, to no use
