# A job array on a SLURM cluster, logging to an MLflow server.
_target_: phipsi.experiments.SlurmLauncher
