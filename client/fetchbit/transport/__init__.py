"""Carries requests to a daemon and results back.

`exchange` holds the logic once, as a generator that never waits. `blocking` and `asynchronous`
only do its waiting.
"""
