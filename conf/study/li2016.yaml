# Li, Zhang, Chen, Zhang & Jiao 2016: Tables 1 to 7 and the figures.
description: >-
  MOEA/D-DE under two scalarisations, NSGA-II and moead_surrogate, then the paper's ablations of the
  weight adjustment, the penalty, SF and CR. It has 10 seeds throughout. Here the ablations have
  fewer, and so has li11, which costs the most to verify.
problems: [li1, li2, li3, li4, li5, li6, li7, li8, li9, li10, li11]
variants:
  moead: moead
  moead_ws: moead_ws
  nsga2: nsga2
  moead_surrogate: moead_surrogate
  moead_printed: moead_printed
  with stepwise: moead leader.adjustment=stepwise
  with weights of 0: moead leader.least_weight=0
  with absolute: moead leader.absolute=true
  fixed weights: moead leader.adjust_after=null
  penalty 100: moead leader.penalty=100
  penalty 1000: moead leader.penalty=1000
  penalty 100000: moead leader.penalty=100000
  SF 0.5 CR 0.1: moead leader.mutation=0.5 leader.crossover=0.1
  SF 0.5 CR 0.3: moead leader.mutation=0.5 leader.crossover=0.3
  SF 0.5 CR 0.5: moead leader.mutation=0.5 leader.crossover=0.5
  SF 0.5 CR 0.7: moead leader.mutation=0.5 leader.crossover=0.7
  SF 0.5 CR 0.9: moead leader.mutation=0.5 leader.crossover=0.9
  SF 0.6 CR 0.1: moead leader.mutation=0.6 leader.crossover=0.1
  SF 0.6 CR 0.3: moead leader.mutation=0.6 leader.crossover=0.3
  SF 0.6 CR 0.5: moead leader.mutation=0.6 leader.crossover=0.5
  SF 0.6 CR 0.7: moead leader.mutation=0.6 leader.crossover=0.7
  SF 0.6 CR 0.9: moead leader.mutation=0.6 leader.crossover=0.9
  SF 0.7 CR 0.1: moead leader.mutation=0.7 leader.crossover=0.1
  SF 0.7 CR 0.3: moead leader.mutation=0.7 leader.crossover=0.3
  SF 0.7 CR 0.5: moead leader.mutation=0.7 leader.crossover=0.5
  SF 0.7 CR 0.7: moead leader.mutation=0.7 leader.crossover=0.7
  SF 0.7 CR 0.9: moead leader.mutation=0.7 leader.crossover=0.9
  SF 0.8 CR 0.1: moead leader.mutation=0.8 leader.crossover=0.1
  SF 0.8 CR 0.3: moead leader.mutation=0.8 leader.crossover=0.3
  SF 0.8 CR 0.5: moead leader.mutation=0.8 leader.crossover=0.5
  SF 0.8 CR 0.7: moead leader.mutation=0.8 leader.crossover=0.7
  SF 0.8 CR 0.9: moead leader.mutation=0.8 leader.crossover=0.9
  SF 0.9 CR 0.1: moead leader.mutation=0.9 leader.crossover=0.1
  SF 0.9 CR 0.3: moead leader.mutation=0.9 leader.crossover=0.3
  SF 0.9 CR 0.5: moead leader.mutation=0.9 leader.crossover=0.5
  SF 0.9 CR 0.7: moead leader.mutation=0.9 leader.crossover=0.7
  SF 0.9 CR 0.9: moead leader.mutation=0.9 leader.crossover=0.9
  SF 1 CR 0.1: moead leader.mutation=1 leader.crossover=0.1
  SF 1 CR 0.3: moead leader.mutation=1 leader.crossover=0.3
  SF 1 CR 0.5: moead leader.mutation=1 leader.crossover=0.5
  SF 1 CR 0.7: moead leader.mutation=1 leader.crossover=0.7
  SF 1 CR 0.9: moead leader.mutation=1 leader.crossover=0.9
optional: [with *]
seeds: 10
fewer_seeds:
  - {variant: [fixed weights, with *, penalty *, SF *], seeds: 0}
  - {variant: [moead_surrogate, moead_printed], seeds: 3}
  - {variant: [fixed weights, with *], problem: [li1, li5, li6, li8, li9], seeds: 3}
  - {variant: [penalty *, SF *], problem: li1, seeds: 1}
  - {variant: [moead*, nsga2, fixed weights], problem: li11, seeds: 1}
overrides: tracking.evaluations=leader

published:
  - title: Table 1
    source: &paper Li et al. 2016
    note: Its times are MATLAB's on a laptop; ours include verification and logging.
    columns: [seconds.mean]
    rows:
      moead_ws:
        li1: [288.8705]
        li2: [290.4008]
        li3: [1153.4208]
        li4: [1514.5671]
        li5: [316.4801]
        li6: [344.4778]
        li7: [487.5152]
        li8: [235.3970]
        li9: [608.9422]
        li10: [674.3858]
        li11: [1060.9020]
      moead:
        li1: [269.1355]
        li2: [305.5410]
        li3: [1169.1095]
        li4: [1652.7553]
        li5: [381.0618]
        li6: [256.3112]
        li7: [579.9305]
        li8: [219.2462]
        li9: [550.5114]
        li10: [691.0868]
        li11: [1102.1321]
  - title: Table 2
    source: *paper
    note: B is moead.
    columns: [covers.mean, covers.sd, covered.mean, covered.sd]
    rows:
      moead_ws:
        li1: [0.0099, 0.0072, 0.0251, 0.0449]
        li2: [0, 0, 0, 0]
        li3: [0.0106, 0.1979, 0.0053, 0.0107]
        li4: [0.0078, 0.0068, 0.0086, 0.0055]
        li5: [0.0040, 0.0034, 0.0043, 0.0035]
        li6: [0, 0, 0.0205, 0.0649]
        li7: [0.0120, 0.0400, 0.0205, 0.0679]
        li8: [0.0517, 0.0182, 0.0788, 0.0148]
        li9: [0.0503, 0.0214, 0.0768, 0.0154]
        li10: [0.0009, 0.0008, 0, 0]
        li11: [0.0022, 0.0034, 0.0702, 0.0433]
  - title: Table 3
    source: *paper
    note: Our fronts have no repeated or dominated points.
    columns: [s_metric.mean, s_metric.sd]
    rows:
      moead_ws:
        li1: [0.0548, 0]
        li2: [5.0453, 0]
        li3: [6.8440, 0.8751]
        li4: [79.0883, 55.6920]
        li5: [5.6040, 0.0179]
        li6: [0.3017, 0]
        li7: [0.5669, 0]
        li8: [0.0006, 0]
        li9: [0.0006, 0]
        li10: [10.1320, 1.3739]
        li11: [0.0136, 0.0004]
      moead:
        li1: [0.0049, 0.0002]
        li2: [2.1998, 0.0005]
        li3: [2.3175, 0.8817]
        li4: [3.9485, 1.8983]
        li5: [0.4120, 0.0777]
        li6: [0.0079, 0.0009]
        li7: [0.0919, 0.0000]
        li8: [0.0018, 0.0001]
        li9: [0.0018, 0.0002]
        li10: [0.4069, 0.0001]
        li11: [0.0095, 0.0016]
  - title: Table 4
    source: *paper
    columns: [seconds.mean]
    rows:
      nsga2:
        li1: [344.3431]
        li2: [439.8860]
        li3: [1041.2726]
        li4: [1385.9343]
        li5: [458.8090]
        li6: [287.1288]
        li7: [552.0388]
        li8: [246.5130]
        li9: [568.2115]
        li10: [665.9153]
        li11: [1064.1987]
      moead:
        li1: [269.1355]
        li2: [305.5410]
        li3: [1169.1095]
        li4: [1652.7553]
        li5: [381.0618]
        li6: [256.3112]
        li7: [579.9305]
        li8: [219.2462]
        li9: [550.5114]
        li10: [691.0868]
        li11: [1102.1321]
  - title: Table 5
    source: *paper
    note: B is moead.
    columns: [covers.mean, covers.sd, covered.mean, covered.sd]
    rows:
      nsga2:
        li1: [0.0026, 0.0034, 0.0080, 0.0052]
        li2: [0.0304, 0.0560, 0.0020, 0.0032]
        li3: [0.1834, 0.2658, 0.4379, 0.3067]
        li4: [0.1019, 0.0869, 0.2446, 0.0809]
        li5: [0, 0, 0.0007, 0.0021]
        li6: [0.0013, 0.0028, 0.0146, 0.0042]
        li7: [0.0265, 0.0342, 0.0160, 0.0035]
        li8: [0.0165, 0.0134, 0.0327, 0.0131]
        li9: [0.0106, 0.0100, 0.0413, 0.0160]
        li10: [0.0046, 0.0045, 0.0307, 0.0141]
        li11: [0.0371, 0.0179, 0.6840, 0.1865]
  - title: Table 6
    source: *paper
    columns: [s_metric.mean, s_metric.sd]
    rows:
      nsga2:
        li1: [0.0210, 0.0015]
        li2: [2.1716, 0.0441]
        li3: [1.6865, 0.7132]
        li4: [71.2698, 66.0196]
        li5: [1.0374, 0.0176]
        li6: [0.1936, 0.0017]
        li7: [0.0906, 0.0022]
        li8: [0.0042, 0.0003]
        li9: [0.0038, 0.0002]
        li10: [0.6129, 0.0470]
        li11: [0.0154, 0.0051]
      moead:
        li1: [0.0049, 0.0002]
        li2: [2.1998, 0.0005]
        li3: [2.3175, 0.8817]
        li4: [3.9485, 1.8983]
        li5: [0.4120, 0.0777]
        li6: [0.0079, 0.0009]
        li7: [0.0919, 0.0000]
        li8: [0.0018, 0.0001]
        li9: [0.0018, 0.0002]
        li10: [0.4069, 0.0001]
        li11: [0.0095, 0.0016]
  - title: Table 7
    source: *paper
    note: B is moead, with SF 0.5 and CR 0.6.
    columns: [covers.mean, covered.mean]
    rows:
      SF 0.5 CR 0.1: {li1: [0.0149, 0.0158]}
      SF 0.5 CR 0.3: {li1: [0.0143, 0.0147]}
      SF 0.5 CR 0.5: {li1: [0.0120, 0.0150]}
      SF 0.5 CR 0.7: {li1: [0.0364, 0.0391]}
      SF 0.5 CR 0.9: {li1: [0.0152, 0.0166]}
      SF 0.6 CR 0.1: {li1: [0.0093, 0.0097]}
      SF 0.6 CR 0.3: {li1: [0.0113, 0.0180]}
      SF 0.6 CR 0.5: {li1: [0.0091, 0.0152]}
      SF 0.6 CR 0.7: {li1: [0.0139, 0.0205]}
      SF 0.6 CR 0.9: {li1: [0.0219, 1]}
      SF 0.7 CR 0.1: {li1: [0.0146, 0.0146]}
      SF 0.7 CR 0.3: {li1: [0.0265, 0.0291]}
      SF 0.7 CR 0.5: {li1: [0.0192, 1]}
      SF 0.7 CR 0.7: {li1: [0.0245, 1]}
      SF 0.7 CR 0.9: {li1: [0.0152, 1]}
      SF 0.8 CR 0.1: {li1: [0.0079, 0.0185]}
      SF 0.8 CR 0.3: {li1: [0.0188, 0.0188]}
      SF 0.8 CR 0.5: {li1: [0.0152, 0.0172]}
      SF 0.8 CR 0.7: {li1: [0.0099, 0.0132]}
      SF 0.8 CR 0.9: {li1: [0.0179, 0.0212]}
      SF 0.9 CR 0.1: {li1: [0.0141, 0.0149]}
      SF 0.9 CR 0.3: {li1: [0.0162, 0.0169]}
      SF 0.9 CR 0.5: {li1: [0.0053, 0.0172]}
      SF 0.9 CR 0.7: {li1: [0.0139, 0.0179]}
      SF 0.9 CR 0.9: {li1: [0.0079, 0.0179]}
      SF 1 CR 0.1: {li1: [0.0119, 0.0159]}
      SF 1 CR 0.3: {li1: [0.0107, 0.0116]}
      SF 1 CR 0.5: {li1: [0.0126, 0.0212]}
      SF 1 CR 0.7: {li1: [0.0144, 0.0168]}
      SF 1 CR 0.9: {li1: [0.0139, 0.0199]}
  - title: Feasible members (Figure 12)
    source: *paper
    note: Of 150, by generation. The penalty of moead is 10,000.
    columns: [tallies.feasible_members@50, tallies.feasible_members@100, tallies.feasible_members@150, tallies.feasible_members@200, tallies.feasible_members@250, tallies.feasible_members@300]
    rows:
      penalty 100: {li1: []}
      penalty 1000: {li1: []}
      moead: {li1: []}
      penalty 100000: {li1: []}
