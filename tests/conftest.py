import multiprocessing
import os
import signal

# A shell starts background jobs with Ctrl-C ignored, and the tests that send it would then wait for ever.
signal.signal(signal.SIGINT, signal.default_int_handler)

if os.environ.get("DIDPCP_SPAWN") == "1":
    multiprocessing.set_start_method("spawn", force=True)
