"""Watching shaders, trying a new version, and moving buffers to a new layout."""
