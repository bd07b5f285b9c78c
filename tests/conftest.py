import os

from hypothesis import settings

os.environ.setdefault("MPLBACKEND", "Agg")

# Seeded, and with no deadline, since an example may have to wait for the compiler.
settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")
