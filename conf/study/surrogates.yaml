# Kriging, KNN and quadratic, for φ and for ψ, against no surrogate and against an oracle.
description: >-
  Differential evolution over x with SQP replies, where a mapping's guess starts each solve and may
  stand in for it. All variants have that one leader and follower. A run ends within the tolerance
  of the optimum, or by its own stop. "Nearest start" only starts each solve from the reply at the
  nearest x, and "nearest reply" also lets that reply stand in, as a model's guess may.
problems: [smd1, smd2, smd3, smd4, smd5, smd6, smd7, smd8, tp1, tp2, tp3, tp5, tp6, tp7]
variants:
  no surrogate: mapping=none
  Kriging ψ: mapping=psi surrogate=kriging
  KNN ψ: mapping=psi surrogate=knn
  quadratic ψ: mapping=psi surrogate=quadratic
  Kriging φ: mapping=phi surrogate=kriging
  KNN φ: mapping=phi surrogate=knn
  quadratic φ: mapping=phi surrogate=quadratic
  nearest start: mapping=psi surrogate=knn surrogate.neighbours=1 management=solve_all
  nearest reply: mapping=psi surrogate=knn surrogate.neighbours=1
  oracle: mapping=psi surrogate=oracle
  oracle 3%: mapping=psi surrogate=oracle surrogate.error=0.03
  oracle 30%: mapping=psi surrogate=oracle surrogate.error=0.3
seeds: [11, 12, 13, 14, 15]
cost: follower_solves
accuracy: {sizes: [10, 20, 50], seeds: 3, test_size: 100}
overrides: >-
  leader=de leader.max_iterations=100 follower=sqp referee.early=true budget.evaluations=1e5
  budget.target=optimum tracking.evaluations=leader
