"""A Program to tables, findings and generated code."""
