"""Plots, notebook displays, the HTML report, and the paper's experiments."""

from edgeglad.data.progress_bar import ProgressBar

__all__ = ["ProgressBar"]
