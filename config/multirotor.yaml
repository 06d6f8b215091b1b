# A multirotor; docs/robots.md gives the reasons. What is not set here keeps its default: see
# fastrobust.yaml.
/**:
  ros__parameters:
    motion: multirotor
    imu_rpy: auto  # the thrust axis: from /tf_static, or else from the data
