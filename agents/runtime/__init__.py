"""The process that runs an agent: its loop, journal and transports. The rest does no I/O."""
