# A Gaussian process that learns which variables act alone or in pairs, and the noise.
_target_: phipsi.surrogates.ANOVA
