from pathlib import Path

from didpcp import read_dypdl

DOMAIN, PROBLEM = (Path(__file__).parents[1] / "data/samples/dypdl" / f"{name}.yaml" for name in ("domain", "problem"))


def values(domain, problem, texts):
    """Each expression's value in the initial state, as the cost of a step."""
    steps = [{"name": "value", "effect": {}, "cost": f"(+ cost {text})"} for text in texts]
    model = read_dypdl(domain.replace("[[(= x 0)]]", "[]"), f"{problem}transitions: {steps}\n")
    return [step.cost for step in model.successors() if step.name == "value"]
