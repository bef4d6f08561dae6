# Trust-region descents on a local model of both levels, from several starts.
_target_: phipsi.algorithms.TrustLeader
