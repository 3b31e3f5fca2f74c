# A courier visits every stop before it closes. The file uses most of the format.
domain: courier
reduce: min
cost_type: integer
objects: [stop]
state_variables:
  - {name: left, type: set, object: stop}
  - {name: here, type: element, object: stop}
  - {name: visits, type: element, object: stop}
  - {name: clock, type: continuous, preference: less}
tables:
  - {name: way, type: integer, args: [stop, stop], default: 9}
  - {name: closes, type: continuous, args: [stop]}
  - {name: after, type: set, object: stop, args: [stop]}
  - {name: least, type: integer, args: [stop]}
  - {name: depot, type: element}
dictionaries:
  - {name: toll, type: integer, default: 0}
state_functions:
  - name: arrival
    type: continuous
    parameters: [{name: k, object: stop}]
    expression: (+ clock (/ (way here k) 2))
transitions:
  - name: visit
    parameters: [{name: to, object: left}]
    preconditions:
      - (is_empty (intersection left (after to)))
      - (<= (arrival to) (closes to))
    effect:
      left: (remove to left)
      here: to
      visits: (+ visits 1)
      clock: (arrival to)
    cost: >
      (+ (+ (way here to) cost)
         (toll here to))
transition_dominance:
  - dominating: {name: visit, parameters: [{name: a, object: stop}]}
    dominated: {name: visit, parameters: [{name: b, object: stop}]}
    conditions: [(= here depot), (= a 1), (= b 3)]
constraints:
  - condition: (<= clock (closes k))
    forall: [{name: k, object: left}]
base_cases:
  - conditions: [(is_empty left), (= visits 4)]
    cost: (way here depot)
dual_bounds:
  - (sum least left)
  - (ceil (/ |left| 2))
