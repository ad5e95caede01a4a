from capgm.study.environment import fit_environment, hash_source, merge_environments


def test_the_source_hash_follows_what_fits_run_and_nothing_else(tmp_path):
    def hash_with(files):
        folder = tmp_path / str(len(list(tmp_path.iterdir())))
        for name, content in ({"mcmc/a.py": b"x = 1\n"} | files).items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_bytes(content)
        return hash_source(folder)

    same = [{}, {"mcmc/a.py": b"x = 1\r\n"}, {"report/b.py": b""}, {"mcmc/__pycache__/a.pyc": b""}]
    different = [{}, {"mcmc/a.py": b"x = 2\n"}, {"mcmc/b.py": b""}, {"study/run.R": b""}, {"data/t.csv": b""}]
    assert len(set(map(hash_with, same))) == 1
    assert len(set(map(hash_with, different))) == len(different)


def test_a_fit_that_ran_on_unlike_nodes_names_both():
    here = fit_environment()
    merged = merge_environments([here | {"numpy": "2.2.0"}, here | {"numpy": "2.3.0"}])
    assert merged == here | {"numpy": "2.2.0 / 2.3.0"}
