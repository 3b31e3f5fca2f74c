"""A solve: workers that take turns round one ledger, and the ``Search`` that the caller holds."""
