domain: courier
problem: four stops
object_numbers: {stop: 4}
target: {left: [1, 2, 3], here: 0, visits: 1, clock: 0}
table_values:
  way: {[0, 1]: 3, [0, 2]: 4, [0, 3]: 5, [1, 0]: 3, [1, 2]: 5, [1, 3]: 4,
        [2, 0]: 4, [2, 1]: 5, [2, 3]: 3, [3, 0]: 5, [3, 1]: 4, [3, 2]: 3}
  closes: {1: 8, 2: 7.5, 3: 1e1}
  after: {2: [3]}
  least: {1: 3, 2: 3, 3: 3}
  depot: 0
dictionary_values:
  toll: {[1, 3]: 1, [2, 1]: 7}
transitions:
  - name: wait
    preconditions: ["(= left {1 2 3 : 4})", (< clock 1)]
    effect: {clock: 1}
    cost: (+ cost 1)
dual_bounds: [0]
