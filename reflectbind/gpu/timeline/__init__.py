"""Program order over plain handles: frames, command buffers, hazards, staging and deferred deletion."""
