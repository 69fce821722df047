"""One stage: text, to SPIR-V, to frozen dataclasses."""
