"""Lifetimes, renewal equations, failure records and fitting."""
