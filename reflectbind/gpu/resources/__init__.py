"""Buffers, images, samplers, meshes and targets."""
