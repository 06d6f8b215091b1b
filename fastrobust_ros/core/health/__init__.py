"""Watches samples and verdicts, and raises findings. It never steers the filter."""
