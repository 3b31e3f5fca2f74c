"""Damaged YAML-DyPDL files, for ``tests.models.fuzz_readers``."""

import json
import random
import re
import warnings
from contextlib import suppress

from didpcp import EvaluationError, InstanceError, ModelWarning, read_dypdl
from tests.dypdl import random_expressions as expressions
from tests.dypdl.support import DOMAIN, PROBLEM

TOKEN = r"[^\s(){}|~]+|\S"
WORDS = sorted({*re.findall(TOKEN, str(expressions.RULES).replace(";", " ")), "cost", "()", "true", "inf", "1e30", "9"})


def outcomes(folder, seed, damage):
    """For each pair of files, whether it was accepted. Half have damaged YAML, and half a damaged expression."""
    rng, paths = random.Random(seed), [folder / DOMAIN.name, folder / PROBLEM.name]
    while True:
        if rng.random() < 0.5:
            contents, hit = [DOMAIN.read_bytes(), PROBLEM.read_bytes()], rng.randrange(2)
            contents[hit] = damage(contents[hit].decode(), rng)
        else:
            tokens = re.findall(TOKEN, f"(+ cost {expressions.text(rng, 'R', 4)})")
            for _ in range(rng.randint(1, 2)):
                at = rng.randrange(len(tokens))
                tokens[at : at + rng.randrange(2)] = rng.choices(WORDS, k=rng.randrange(3))
            step = json.dumps({"name": "a", "effect": {}, "cost": " ".join(tokens)})
            problem = f"{expressions.PROBLEM}target: {expressions.target(rng)}\ntransitions: [{step}]"
            contents = [expressions.DOMAIN.encode(), problem.encode()]
        for path, content in zip(paths, contents, strict=True):
            path.write_bytes(content)
        yield is_accepted(paths)


def is_accepted(paths):
    try:
        with warnings.catch_warnings(action="ignore", category=ModelWarning):
            model = read_dypdl(*paths)
    except InstanceError as error:
        assert error.file in map(str, paths), f"the error does not name the file: {error}"
        return False
    with suppress(EvaluationError):
        model.successors()
    return True
