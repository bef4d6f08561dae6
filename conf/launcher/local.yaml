# Worker processes on this machine.
_target_: phipsi.experiments.LocalLauncher
