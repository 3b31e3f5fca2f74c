class Policy:
    saved: float
    spent: float
