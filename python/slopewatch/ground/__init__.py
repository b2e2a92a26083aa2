"""Finds the bare ground."""
