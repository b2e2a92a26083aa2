"""Turns the stored series into conditions, and changes of condition into alerts.

Every function here may run again on the same state without raising anything twice. Only `drift`
loads a numerical library.
"""
