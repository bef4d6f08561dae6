# What the models buy when there are only 300 evaluations.
description: >-
  Twenty problems with awkward followers and bent axes, in 300 evaluations with verification. The
  arms from "descent" on have no surrogate.
problems:
  [clark_westerberg1988, haurie_savard_white1990, tuy1994, hu_huang_zhang2009, falk_liu1995,
   colson2002_bipa5, muu_quy2003_ex1, yezza1996_ex4_1, floudas_zlobec1998, raspanti2000_ex4,
   mirrlees1999, mitsos_barton2006_ex3_14, mitsos_barton2006_ex3_19, mitsos_barton2006_ex3_24,
   paulavicius_adjiman2017a, nie_wang_ye2017_ex3_4, nie_wang_ye2017_ex6_1, lu_deb_sinha2016e,
   toll_setting_p4, nie_wang_ye2017_ex5_8]
variants:
  default: auto
  Kriging: surrogate=kriging
  GP: surrogate=gp
  RBF: surrogate=rbf
  KNN: surrogate=knn
  quadratic: surrogate=quadratic
  band 0: mapping.relaxation=0
  band 1: mapping.relaxation=1
  no zoom: expensive.leader.zooms=false
  descent: mapping=none
  nested DE: algorithm=de_de
seeds: 3
curves: [default, GP, Kriging, RBF, quadratic, KNN, descent, nested DE]
overrides: problem.warp=0.35 budget.evaluations=300
