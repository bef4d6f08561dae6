# BLEAQ's steady-state genetic algorithm, with local models of the reply.
_target_: phipsi.algorithms.GeneticLeader
