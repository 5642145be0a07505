"""The sequential-modular solver: compile, march, balance, settle, audit."""
