"""GLFW, input and the swapchain."""
