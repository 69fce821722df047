"""Calling Vulkan: the loader, structs, handles and the ownership of objects."""
