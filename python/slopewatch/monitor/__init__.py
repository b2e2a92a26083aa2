"""Watches a slope unattended: takes scans from an inbox, keeps their series, raises alerts."""
