"""Follows the baseline's ground through a series, in small plots.

A pair of scans fixes one plot's movement only roughly. But each plot keeps the equations of its
fit, and those add up: over any outline, and through any run of scans.
"""
