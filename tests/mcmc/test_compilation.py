import os
import shutil
import subprocess
import sys
from pathlib import Path

import capgm

PROGRAM = """
from capgm.mcmc.random import new_rng, normal, np
print(normal(new_rng(np.random.SeedSequence(0))), sum(normal.stats.cache_hits.values()))
"""


def test_a_second_process_compiles_only_if_a_kernel_that_it_calls_has_changed(tmp_path):
    copy = tmp_path / "capgm"
    shutil.copytree(Path(capgm.__file__).parent, copy, ignore=shutil.ignore_patterns("__pycache__"))
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(tmp_path / "cache"), "PYTHONPATH": str(tmp_path)}

    def draw_and_hits():
        return subprocess.check_output([sys.executable, "-c", PROGRAM], cwd=tmp_path, env=environment).split()

    first = draw_and_hits()
    assert first[1] == b"0"
    assert draw_and_hits() == [first[0], b"1"]
    os.utime(copy / "mcmc" / "random.py")  # as a new install of the same source would
    assert draw_and_hits() == [first[0], b"1"]
    source = copy / "mcmc" / "vector_math.py"
    source.write_text(source.read_text().replace("LOG_2 = math.log(2)", "LOG_2 = math.log(3)"))
    assert draw_and_hits()[0] != first[0]
