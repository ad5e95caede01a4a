"""cluster.yaml, checked without calling a cloud."""

import re
import shlex
import tomllib
from pathlib import Path

import pytest
import yaml
from jsonschema import ValidationError
from ray.autoscaler._private.util import prepare_config, validate_config
from ray.scripts.scripts import start

ROOT = Path(__file__).parents[2]


@pytest.fixture
def config():
    """With Ray's defaults filled in, as the launcher has it."""
    return prepare_config(yaml.safe_load((ROOT / "cluster.yaml").read_text()))


def start_options(commands):
    [options] = re.findall(r"ray start (.*)", "\n".join(commands))
    return start.make_context("start", shlex.split(options)).params


def test_rays_validator_accepts_it_and_not_a_misspelling(config):
    validate_config(config)
    with pytest.raises(ValidationError):
        validate_config(config | {"auth_mode": "tokens"})


def test_spot_workers_scale_from_none_under_a_head_that_is_not_spot(config):
    nodes = config["available_node_types"]
    assert "InstanceMarketOptions" not in nodes.pop(config["head_node_type"])["node_config"]
    [worker] = nodes.values()
    assert worker["node_config"]["InstanceMarketOptions"]["MarketType"] == "spot"
    assert worker["min_workers"] == 0 < worker["max_workers"]
    assert start_options(config["head_start_ray_commands"])["autoscaling_config"]
    port = start_options(config["head_start_ray_commands"])["port"]
    assert start_options(config["worker_start_ray_commands"])["address"] == f"$RAY_HEAD_IP:{port}"


def test_nothing_is_open_to_the_world(config):
    assert config["auth_mode"] == "token"
    assert start_options(config["head_start_ray_commands"])["dashboard_host"] == "127.0.0.1"
    assert "0.0.0.0" not in str(config)
    # Ray opens SSH to every address for a node that names no group.
    assert all(node["node_config"]["SecurityGroupIds"] for node in config["available_node_types"].values())


def test_every_node_installs_this_project_from_the_files_that_it_is_sent(config):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wheel = project["tool"]["hatch"]["build"]["targets"]["wheel"]
    needed = [*wheel["packages"], *wheel["force-include"], project["project"]["readme"]]
    needed += ["pyproject.toml", "requirements.lock", *project["project"].get("license-files", [])]
    assert config["file_mounts"] == {f"~/capgm/{name}": name for name in needed}
    assert all((ROOT / name).exists() for name in needed)
    for commands in (config["head_setup_commands"], config["worker_setup_commands"]):
        assert any(command.endswith("--constraint ~/capgm/requirements.lock ~/capgm") for command in commands)
