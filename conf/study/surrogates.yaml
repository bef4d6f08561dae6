# Kriging, KNN and quadratic, for φ and for ψ, against no surrogate.
description: >-
  Differential evolution over x with SQP replies, where a mapping's guess starts each solve and may
  stand in for it. All variants have that one leader and follower. A run ends within 0.001 of the
  optimum, or by its own stop. The last variant only starts each solve from the nearest reply.
problems: [smd1, smd2, smd3, smd4, smd5, smd6, smd7, smd8, tp1, tp2, tp3, tp5, tp6, tp7]
variants:
  no surrogate: mapping=none
  Kriging φ: mapping=phi surrogate=kriging
  KNN φ: mapping=phi surrogate=knn
  quadratic φ: mapping=phi surrogate=quadratic
  Kriging ψ: mapping=psi surrogate=kriging
  KNN ψ: mapping=psi surrogate=knn
  quadratic ψ: mapping=psi surrogate=quadratic
  nearest reply: mapping=psi surrogate=knn surrogate.neighbours=1 mapping.trust=0
seeds: 5
accuracy: {sizes: [10, 20, 50], seeds: 3, test_size: 100}
overrides: >-
  leader=de follower=sqp referee.early=true budget.evaluations=1e5 budget.target=optimum
  budget.target_tolerance=1e-3 tracking.evaluations=leader
