"""Stages to a Program; names to slots; values to and from bytes."""
