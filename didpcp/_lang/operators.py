"""The groups of operators that are treated alike. ``term.py`` lists the operands and data of each."""

CHAINS = frozenset({"add", "mul", "min", "max", "and", "or", "union", "intersection", "difference", "array_set"})
REDUCTIONS = frozenset(
    {"sum", "product", "min_over", "max_over", "all", "any", "filter", "union_over", "intersection_over"}
)
BINDERS = REDUCTIONS | {"array_map"}
