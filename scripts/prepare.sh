# Sourced by the scripts beside it, which set $root: bring $venv up to date, and keep DDS local.
venv=$(realpath -m "${FASTROBUST_VENV:-$root/.venv}")
FASTROBUST_VENV=$venv "$root/scripts/setup"
export ROS_AUTOMATIC_DISCOVERY_RANGE=LOCALHOST
