"""Maintains an installation: the chart's hooks, and the checks of `jangar doctor`."""
