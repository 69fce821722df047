"""Device, memory, resources, pipelines, commands, barriers and the window."""
