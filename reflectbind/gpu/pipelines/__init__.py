"""Fixed state, variants, and matching resources to bindings."""
