"""Identical elements that share the fixed cost of an intervention."""
