"""Random well-typed expressions, as YAML-DyPDL text and as didppy objects. None can fail in any state."""

import math
import operator

N = 4
DOMAIN = """
cost_type: continuous
objects: [o]
state_variables:
  - {name: U, type: set, object: o}
  - {name: e, type: element, object: o}
  - {name: x, type: integer}
  - {name: y, type: integer}
  - {name: f, type: continuous}
tables:
  - {name: t, type: integer, args: [o], default: -2}
  - {name: c, type: integer, args: [o, o]}
  - {name: p, type: integer, args: [o], default: 3}
  - {name: w, type: continuous, args: [o], default: 0.25}
  - {name: next, type: element, args: [o]}
  - {name: s, type: set, object: o, args: [o]}
  - {name: ss, type: set, object: o, args: [o, o], default: [1]}
  - {name: ok, type: bool, args: [o], default: true}
  - {name: K, type: integer}
dictionaries:
  - {name: d, type: integer, default: 7}
  - {name: ds, type: set, object: o, default: [0]}
state_functions:
  - {name: g, type: integer, parameters: [{name: i, object: o}], expression: (/ (+ x (t i)) 2)}
transitions: [{name: stay, effect: {}}]
base_cases: [[(= x 0)]]
"""
PROBLEM = """
object_numbers: {o: 4}
table_values:
  t: {0: 5, 1: 0, 3: -7}
  c: {[0, 1]: 2, [0, 2]: 7, [2, 0]: 4, [3, 1]: -3, [1, 2]: 6, [2, 1]: 5}
  p: {0: 5, 2: 1}
  w: {0: 1.5, 1: 2.5}
  next: {0: 1, 1: 3}
  s: {0: [1], 2: [1, 2]}
  ss: {[0, 1]: [0, 1, 2], [2, 2]: []}
  ok: {1: false}
  K: -3
dictionary_values:
  d: {[0, 1]: 1, [1, 1]: -4, [1, 2]: 0}
  ds: {[1]: [1, 2]}
"""
# In a rule, E, I, R, S and B stand for an element, an integer, a real, a set and a condition. Leaves come first.
RULES = {
    "E": ("0; 3; e; e", "(next E); (max E E); (min E E); (/ E 2); (if B E E); (min (+ E E) 3)"),
    "I": (
        "x; y; K; 2; -5; (g 1)",
        "(t E); (c E E); (d E E); (+ I I); (- I I); (* I (t E)); (/ I 2); (/ I -3); (/ I (p E)); (/ I (- -1 (abs I))); "
        "(% I 3); (% I -4); (% I (p E)); (abs I); (max I I); (min I I); |S|; (if B I I); (ceil R); (floor R); "
        "(round R); (trunc R); (sum t S); (sum c E S); (sum c S S); (sum d S E); (max t (add E S)); "
        "(min c (add 1 S) E); (product p S); (reduce sum k S (* I (t k))); (reduce max k (add 0 S) (c k E)); "
        "(minimum_spanning_tree S c)",
    ),
    "R": (
        "f; f; x; 0.5; -2.5; 3",
        "I; (w E); (+ R R); (- R R); (* R (w E)); (/ R 2); (/ R (p E)); (% R 1.5); (% R -2); (abs R); (max R R); "
        "(if B R R); (round R); (sum w S); (sum t S); (sqrt (abs R)); (pow (min (abs R) 4) 2); (pow 2 (t E)); "
        "(log (+ 3 (abs R)) 7); (continuous I); (fractional_knapsack S R p w); (reduce sum k S (/ (t k) 4))",
    ),
    "S": (
        "U; U; (o 0 2); (o); {1 3 : 4}",
        "~S; (s E); (ss E E); (ds E); (union S S); (intersection S S); (difference S S); (add E S); (remove E S); "
        "(if B S S); (union s S); (intersection s S); (disjunctive_union s S); (intersection ss S S); "
        "(disjunctive_union ss S E); (filter k S (> (t k) I))",
    ),
    "B": (
        "(ok e); (is_empty U); (< x y)",
        "(= E E); (< E E); (= I I); (!= I I); (<= I I); (> I I); (>= R I); (< R R); (= S S); (!= S S); "
        "(<= I (min c E (add 0 S))); (> R (max t (add E S))); (>= (min w (add 2 S)) R); (< (max c (add 1 S) E) I); "
        "(is_subset S S); (is_in E S); (is_empty S); (not B); (and B B); (or B B); (all k S (ok k)); (any k S (> k E))",
    ),
}


def text(rng, kind, depth):
    rule = rng.choice(RULES[kind][depth > 0].split("; "))
    return "".join(text(rng, letter, rng.randrange(depth)) if letter in RULES else letter for letter in rule)


def target(rng):
    members = [k for k in range(N) if rng.random() < 0.5]
    x, y, f = rng.randint(-9, 9), rng.randint(-3, 9), rng.randint(-12, 12) / 4
    return {"U": members, "e": rng.randrange(N), "x": x, "y": y, "f": f}


def arithmetic(dp, rng, leaves, depth):
    """A didppy number in which / and // are mixed. ``leaves`` are integer and float expressions."""
    if depth == 0:
        return rng.choice(leaves)
    a, b = (arithmetic(dp, rng, leaves, rng.randrange(depth)) for _ in range(2))
    divide, divisor = rng.choice([operator.truediv, operator.floordiv]), rng.choice([2, 3, -2, 60])
    compare = rng.choice([operator.lt, operator.le, operator.eq, operator.gt])
    return rng.choice(
        [
            lambda: a + b,
            lambda: -a - b,
            lambda: divide(a, divisor),
            lambda: divide(a, abs(b) + 1),
            lambda: a % divisor,
            lambda: dp.max(a, b),
            lambda: rng.choice([math.ceil, math.floor, math.trunc, round])(a / 2),
            lambda: compare(divide(a, divisor), b).if_then_else(a, 1),
        ]
    )()
