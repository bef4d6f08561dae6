# Any scikit-learn regressor, named by surrogate.estimator._target_.
_target_: phipsi.surrogates.Sklearn
estimator:
  _target_: sklearn.ensemble.ExtraTreesRegressor
