# A head and up to ten spot workers on AWS. Run `ray up cluster.yaml` from this folder.
# docs/cluster.md gives the commands that make the two values marked REPLACE.
cluster_name: capgm
auth_mode: token
max_workers: 10
upscaling_speed: 10
idle_timeout_minutes: 5

provider:
  type: aws
  region: us-east-2
  cache_stopped_nodes: false # `ray down` deletes the disks, and the data on them

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0} # its cores are for the driver and MLflow
    node_config: &node
      InstanceType: m7a.xlarge
      ImageId: ami-REPLACE # Ubuntu 24.04
      # Keep this key. The group that Ray would make in its place opens SSH to the world.
      SecurityGroupIds: [sg-REPLACE]
      MetadataOptions: {HttpTokens: required}
      BlockDeviceMappings:
        - DeviceName: /dev/sda1
          Ebs: {VolumeSize: 60, VolumeType: gp3, Encrypted: true}
  spot-worker:
    min_workers: 0
    resources: {}
    node_config:
      <<: *node
      InstanceType: c7a.4xlarge
      InstanceMarketOptions: {MarketType: spot}

# The package alone, so that no results or data beside it leave this machine.
file_mounts:
  ~/capgm/capgm: capgm
  ~/capgm/studies: studies
  ~/capgm/reproduction: reproduction
  ~/capgm/pyproject.toml: pyproject.toml
  ~/capgm/requirements.lock: requirements.lock
  ~/capgm/README.md: README.md
rsync_exclude: [__pycache__]

setup_commands:
  - cloud-init status --wait || true # it holds apt's lock at first
  - sudo apt-get -o DPkg::Lock::Timeout=300 -q update
  - sudo apt-get -o DPkg::Lock::Timeout=300 -qy install python3-venv
  - python3 -m venv ~/venv
  - grep -q venv/bin/activate ~/.bashrc || echo 'source ~/venv/bin/activate' >> ~/.bashrc
  - ~/venv/bin/pip install --quiet --constraint ~/capgm/requirements.lock ~/capgm
head_setup_commands:
  - ~/venv/bin/pip install --quiet --constraint ~/capgm/requirements.lock 'boto3>=1.34,<2'
worker_setup_commands: []

head_start_ray_commands:
  - ray stop
  - >-
    ulimit -n 65536;
    ray start --head --port=6379 --dashboard-host=127.0.0.1 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ulimit -n 65536; ray start --address=$RAY_HEAD_IP:6379
