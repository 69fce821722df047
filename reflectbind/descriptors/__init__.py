"""A Program and anyone's VkDevice to layouts, pools and written sets."""
