"""Stands for a heavy library."""

import time

time.sleep(1.5)
