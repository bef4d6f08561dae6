# auto against the papers' presets and the published records, and without each of its ingredients.
description: >-
  Every run ends by its own stop, and its evaluations include verification. The variants from
  "no mapping" on are auto with one change.
problems:
  [smd1, smd2, smd3, smd4, smd5, smd6, smd7, smd8, smd9, smd10, smd11, smd12, tp1, tp2, tp3, tp4,
   tp5, tp6, tp7, tp8, tp9, tp10, clark_westerberg1988, haurie_savard_white1990, tuy1994,
   hu_huang_zhang2009, falk_liu1995, colson2002_bipa5, muu_quy2003_ex1, yezza1996_ex4_1,
   floudas_zlobec1998, raspanti2000_ex4, mirrlees1999, mitsos_barton2006_ex3_14,
   mitsos_barton2006_ex3_19, mitsos_barton2006_ex3_24, paulavicius_adjiman2017a,
   nie_wang_ye2017_ex3_4, nie_wang_ye2017_ex6_1, lu_deb_sinha2016e, toll_setting_p4,
   nie_wang_ye2017_ex5_8]
variants:
  auto: auto
  kriging: kriging
  hdeab: hdeab
  bleaq2: bleaq2
  no mapping: mapping=none
  knn: surrogate=knn
  quadratic: surrogate=quadratic
  no trend: leader.trend=false
  no leaps: leader.leaps=false
  no evolution: leader.evolutions=0
  no polish: leader.polish=false
  cold Hessians: follower.carry_hessian=false
  one branch: follower.branches=1
  no explorations: follower.explorations=0
  no scans: follower.scans=false
  SLSQP replies: follower=sqp
seeds: 5
fewer_seeds:
  - {variant: [kriging, hdeab, bleaq2], seeds: 1} # each takes many times as long
overrides: tracking.evaluations=leader

published:
  - title: Records
    source: >-
      the lowest medians that we could find. SMD1 to 5, 7 and 8: URA-CMA-ES, as we measured its
      authors' code. SMD6, 10 and 12: Bao et al. 2019. TP3 and TP7: Sinha, Bedi & Deb 2018. The rest:
      BL-CMA-ES, BLEAQ and BLEAQ-II in He, Zhou & Chen 2019
    note: Most of those runs stopped at the known optimum.
    columns: [solved, leader_evaluations, follower_evaluations]
    rows:
      auto:
        smd1: [null, 553, 8670]
        smd2: [null, 673, 9930]
        smd3: [null, 503, 9381]
        smd4: [null, 613, 9999]
        smd5: [null, 565, 9232]
        smd6: [null, 377, 4408]
        smd7: [null, 667, 10636]
        smd8: [null, 1573, 22607]
        smd9: [null, 322, 20200]
        smd10: [null, 718, 190314]
        smd11: [null, 2510, 127000]
        smd12: [null, 632, 185997]
        tp1: [null, 598, 1600]
        tp2: [null, 402, 1320]
        tp3: [null, 77, 324]
        tp4: [null, 607, 3110]
        tp5: [null, 372, 1420]
        tp6: [null, 597, 1980]
        tp7: [null, 910, 2211]
        tp8: [null, 379, 1330]
        tp9: [null, 597, 35600]
        tp10: [null, 2260, 106000]
