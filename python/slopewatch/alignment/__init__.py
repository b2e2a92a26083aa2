"""Brings epochs together. A folder called `align` would hide the function of that name."""
