"""The model checker: solves a small instance with all pruning off, then tests each claim that would prune it."""
