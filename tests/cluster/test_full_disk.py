import os
import resource
import shutil
from functools import partial
from pathlib import Path

import psutil

from tests.support.processes import wait_until
from tests.support.small_disk import mount_small_disk


def test_the_disk_fills_up(run, study):
    study.hold_after(5)
    driver = run(study, prepare=partial(mount_small_disk, study.out))
    driver.wait_for(study.held_workers)
    # An open descriptor keeps the driver's disk within reach after the driver has gone.
    descriptor = os.open(f"/proc/{driver.pid}/root{study.out}", os.O_DIRECTORY)
    disk = Path(f"/proc/self/fd/{descriptor}")
    driver.wait_for(lambda: (disk / "records.jsonl").read_bytes().count(b"\n") == 5)
    # The tracker takes room and frees it, so it must be at rest.
    last_key = (disk / "records.jsonl").read_text().splitlines()[-1].split('"')[3].encode()
    driver.wait_for(lambda: last_key in (disk / "mlflow.db").read_bytes())
    wait_until(lambda: not (disk / "mlflow.db-journal").exists())

    is_mounted = not disk.samefile(study.out)
    if is_mounted:
        with (disk / "ballast").open("wb", buffering=0) as ballast:
            ballast.write(bytes(5 * 2**20))
        assert shutil.disk_usage(disk).free == 0
    else:
        limit = (disk / "records.jsonl").stat().st_size + 100
        psutil.Process(driver.pid).rlimit(resource.RLIMIT_FSIZE, (limit, limit))
    study.release()
    assert "The disk is full" in driver.ends_with(2).stderr

    if is_mounted:
        shutil.copytree(disk, study.out, ignore=shutil.ignore_patterns("ballast"), dirs_exist_ok=True)
    os.close(descriptor)
    assert 5 <= (n_kept := study.n_recorded()) < 16
    assert f"{16 - n_kept} of 16 fits to run" in run(study).ends_with(0).stderr
    study.assert_nothing_lost()
