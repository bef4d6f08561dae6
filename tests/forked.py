"""Stands in for `python ARGUMENTS`, in a process that was forked after the slow imports.

The `python` fixture runs it, and gives it `job`.
"""

import atexit
import multiprocessing
import os
import runpy
import signal
import sys
import threading
from pathlib import Path

job = globals()["job"]
os.setsid()
os.environ.clear()
os.environ.update(job["environment"])
for stream, path in zip((sys.stdout, sys.stderr), job["outputs"], strict=True):
    os.dup2(os.open(path, os.O_WRONLY), stream.fileno())
signal.signal(signal.SIGINT, signal.default_int_handler)
multiprocessing.set_start_method(None, force=True)
first, *rest = job["arguments"]
sys.argv = rest if first == "-m" else ["-c", *rest[1:]] if first == "-c" else [first, *rest]
sys.path.insert(0, str(Path.cwd()))
try:
    if first == "-m":
        runpy.run_module(rest[0], run_name="__main__", alter_sys=True)
    elif first == "-c":
        exec(rest[0], {"__name__": "__main__"})
    else:
        runpy.run_path(first, run_name="__main__")
finally:
    threading._shutdown()  # end as the interpreter does, which multiprocessing would not
    atexit._run_exitfuncs()
