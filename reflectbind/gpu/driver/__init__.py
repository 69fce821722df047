"""The instance, adapter, features, limits and memory."""
